/** editors/mongrel.schema.json against the loader in runtime/config. */
import { readFileSync, readdirSync } from 'node:fs';
import { join } from 'node:path';
import { jest } from '@jest/globals';
import { Ajv } from 'ajv';
import { parse, stringify } from 'yaml';
import { z } from 'zod/v3';
import { Config } from '../../runtime/config/config.js';
import { textFiles } from '../../cli/init/templates.js';
import { orderModes, waitPolicies } from '../../values/modes.js';
import { packageRoot, writeProject } from '../support/cli.js';
import { temporaryFolder } from '../support/folders.js';

const read = (path: string): string => readFileSync(join(packageRoot, path), 'utf8');
const schema = JSON.parse(read('editors/mongrel.schema.json'));
const validate = new Ajv({ allowUnionTypes: true }).compile(schema);
const folder = temporaryFolder();

type Keys = [path: string, node: any][];

function schemaKeys(node: any, path = ''): Keys {
  const target = node.$ref === undefined ? [] : [schema.definitions[node.$ref.split('/').pop()]];
  const forms = [...target, ...(node.allOf ?? []), ...(node.anyOf ?? [])];
  const named = Object.entries(node.properties ?? {}).flatMap(([key, inner]): Keys => [
    [path + key, inner],
    ...schemaKeys(inner, `${path}${key}.`),
  ]);
  const any = node.additionalProperties ? schemaKeys(node.additionalProperties, `${path}a.`) : [];
  return [...forms.flatMap((form) => schemaKeys(form, path)), ...named, ...any];
}

function loaderKeys({ _def: definition, shape = {} }: any, path = ''): string[] {
  const { schema: refined, innerType, options = [], valueType } = definition;
  return [
    ...[refined, innerType, ...options].flatMap((form) => (form ? loaderKeys(form, path) : [])),
    ...Object.keys(shape).flatMap((key) => [
      path + key,
      ...loaderKeys(shape[key], `${path}${key}.`),
    ]),
    ...(valueType ? loaderKeys(valueType, `${path}a.`) : []),
  ];
}

function configWith(path: string, value: unknown): object {
  const url = /start$/.test(path) ? 'native:a?scheduler=to' : 'sqlite:a.db';
  const config: any = { databases: { a: { url, steps: 'mongrel/steps/bank' } } };
  if (path.startsWith('tracing.')) config.tracing = { endpoint: 'http://127.0.0.1:1' };
  const keys = path.split('.');
  keys.slice(0, -1).reduce((map, key) => (map[key] ??= {}), config)[keys.at(-1)!] = value;
  return config;
}

function load(config: object): Config {
  writeProject({ 'mongrel.yaml': stringify(config, { nullStr: '' }) }, folder);
  return new Config(join(folder, 'mongrel.yaml'));
}

function isLoaded(config: object): boolean {
  try {
    const loaded = load(config);
    loaded.coordinator();
    loaded.coordinatorListen();
    loaded.tracing();
    loaded.database('a');
    loaded.agentAddress('a');
    return true;
  } catch (error: any) {
    if (error.code === 'bad-input') return false;
    throw error;
  }
}

test('it has exactly the keys that the loader takes, each with a description', () => {
  const parsing = jest.spyOn(z.ZodObject.prototype, '_parse');
  load(configWith('coordinator', {}));
  const [outermost] = parsing.mock.contexts;
  parsing.mockRestore();
  const keys = schemaKeys(schema);
  expect(keys.map(([path]) => path).sort()).toEqual(loaderKeys(outermost).sort());
  expect(keys.filter(([, node]) => !node.description).map(([path]) => path)).toEqual([]);
});

test('it agrees with the loader on every range, choice, default and example', () => {
  const cases = schemaKeys(schema).flatMap(([path, node]) => {
    const [{ minimum, maximum, enum: choices }] = node.anyOf ?? [{}];
    const range = minimum === undefined ? [] : [minimum - 1, minimum, maximum, maximum + 1, 1.5];
    const examples = path.endsWith('steps') ? [] : (node.examples ?? []);
    const words = choices === undefined ? [] : [...choices, 'other'];
    const values = [...range, ...words, ...examples, ...('default' in node ? [node.default] : [])];
    return values.map((value) => [path, value]);
  });
  cases.push(
    ...orderModes.map((mode) => ['coordinator.mode', mode]),
    ...waitPolicies.map((policy) => ['coordinator.deadlocks', policy]),
    ...['0s', '7', '10s', 'never'].map((value) => ['coordinator.retention', value]),
    ...['7400', '[::1]:0', 'localhost:1'].map((value) => ['coordinator.listen', value]),
    ...['127.0.0.1:1', { address: '127.0.0.1:1' }, { port: 1 }].map((it) => [
      'databases.a.agent',
      it,
    ]),
    ...['oracle://a/b', 'a.db', 'mariadb://a@b/c', undefined].map((it) => ['databases.a.url', it]),
    ...[true, 'true', 'yes'].map((value) => ['databases.a.outbox', value]),
    ...['b-c', '1b', 'größe'].map((it) => [`databases.${it}`, { url: 'sqlite:b', steps: 'b.mjs' }]),
    ...['127.0.0.1:4318', 'ftp://a'].map((value) => ['tracing.endpoint', value]),
    ['tracing.sample', 0.25],
    ['tracing', {}],
    ['coordinator', null],
    ['coordinator.mdoe', 'normal-commit'],
    ['databases', {}],
  );
  const verdicts = (judge: (config: object) => boolean): string[] =>
    cases.map(
      ([path, value]) => `${path}: ${JSON.stringify(value)} ${judge(configWith(path, value))}`,
    );
  expect(verdicts((config) => validate(config))).toEqual(verdicts(isLoaded));
});

test('any value may come from the environment', () => {
  const keys = schemaKeys(schema).map(([path]) => path);
  const leaves = keys.filter((path) => !keys.some((other) => other.startsWith(`${path}.`)));
  expect(leaves.filter((path) => !validate(configWith(path, '${NAME}')))).toEqual([]);
});

test('every configuration in the repository, and the one that init writes, is valid', () => {
  const folders = readdirSync(packageRoot, { withFileTypes: true }).filter(
    (entry) => entry.isDirectory() && !/^(\.|node_modules$|dist$)/.test(entry.name),
  );
  const files = folders.flatMap(({ name }) =>
    readdirSync(join(packageRoot, name), { recursive: true }).map((file) => `${name}/${file}`),
  );
  const blocks = ['README.md', ...files.filter((file) => file.endsWith('.md'))].flatMap((file) =>
    [...read(file).matchAll(/^```yaml\n([^]*?)^```/gm)].map(([, text]) => text),
  );
  const sources = [...files.filter((file) => /\.ya?ml$/.test(file)).map(read), ...blocks];
  const configs = [...sources, textFiles('a.json')['mongrel.yaml']]
    .filter((source) => /^(databases|coordinator):/m.test(source))
    .map((source) => ({ ...configWith('coordinator', {}), ...parse(source, { merge: true }) }));
  expect(configs.length).toBeGreaterThan(8);
  for (const config of configs) {
    expect({ config, errors: validate(config) ? [] : validate.errors }).toEqual({
      config,
      errors: [],
    });
  }
});
