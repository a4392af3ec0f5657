import { existsSync, readdirSync } from 'node:fs';
import js from '@eslint/js';
import globals from 'globals';
import typescript from 'typescript-eslint';

const engineNames = readdirSync(new URL('engines', import.meta.url))
  .filter((folder) => existsSync(new URL(`engines/${folder}/module.ts`, import.meta.url)))
  .join('|');
const nameOrScheme = `Literal[value=/^(${engineNames})\\w*(:|:..)?$/]`;

/** The ways of branching on an engine's name or scheme. */
const testsOfEngineName = [
  `BinaryExpression[operator=/^[!=]==?$/] > ${nameOrScheme}`,
  `SwitchCase > ${nameOrScheme}`,
  `CallExpression[callee.property.name=/^(startsWith|includes|has)$/] > ${nameOrScheme}`,
  `ArrayExpression > ${nameOrScheme}`,
  `ObjectExpression > Property[key.name=/^(${engineNames})$/]`,
  `Literal[regex.pattern=/${engineNames}/]`,
].map((selector) => ({
  selector,
  message: "Only engines/ may branch on an engine's name. Ask its EngineModule or its traits.",
}));

export default typescript.config(
  { ignores: ['dist', 'coverage', 'proto/generated'] },
  js.configs.recommended,
  { languageOptions: { globals: globals.node } },
  {
    files: ['**/*.ts'],
    ignores: ['test/**'],
    extends: [typescript.configs.strictTypeChecked],
    languageOptions: { parserOptions: { projectService: true } },
    rules: {
      '@typescript-eslint/explicit-function-return-type': ['error', { allowExpressions: true }],
      '@typescript-eslint/no-confusing-void-expression': ['error', { ignoreArrowShorthand: true }],
      '@typescript-eslint/no-unnecessary-condition': [
        'error',
        { allowConstantLoopConditions: true },
      ],
      '@typescript-eslint/restrict-template-expressions': ['error', { allowNumber: true }],
      '@typescript-eslint/switch-exhaustiveness-check': [
        'error',
        { considerDefaultExhaustiveForUnions: true },
      ],
      eqeqeq: 'error',
    },
  },
  {
    ignores: [
      'engines/**',
      // These set up particular databases.
      '{test,bench,examples}/**',
      // Like any step library, the bank may ask `db.engine` for its SQL dialect.
      'step-libraries/bank{.ts,/**}',
      // The state store is not an engine, though its URLs begin with sqlite: and postgres: too.
      'coordinator/state/open.ts',
      'runtime/config/state-url.ts',
    ],
    rules: { 'no-restricted-syntax': ['error', ...testsOfEngineName] },
  },
  {
    files: ['test/**/*.ts'],
    extends: [typescript.configs.recommended],
    languageOptions: { globals: globals.jest },
    rules: { '@typescript-eslint/no-explicit-any': 'off' },
  },
);
