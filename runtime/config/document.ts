/**
 * The configuration file as YAML, with the place of everything in it.
 *
 * The file may hold passwords, and a slip of the keyboard can move one anywhere. So no message
 * here shows a source line, and none passes on the parser's own words, which quote the source.
 */
import { LineCounter, isAlias, isMap, isNode, isScalar, parseDocument, visit } from 'yaml';
import type { Document, ErrorCode as SyntaxCode, Pair } from 'yaml';
import { readUserFile } from '../../host/user-file.js';
import { MongrelError } from '../../values/errors.js';
import { decodeTextFile, quoted } from '../../values/text.js';

export type KeyPath = readonly string[];

type Explanation = readonly [cause: string, hint: string];

const quoteIt = 'put the value in single quotes';
const lineUp = 'line up the keys of one level, and write each as "key: value" on its own line';

const syntaxErrors: Partial<Record<SyntaxCode, Explanation>> = {
  TAB_AS_INDENT: ['this line is indented with a tab, which YAML forbids', 'indent with spaces'],
  BAD_INDENT: ['the indentation is uneven, or a bracket is not closed', lineUp],
  BLOCK_AS_IMPLICIT_KEY: ['a value runs into another key', lineUp],
  MULTILINE_IMPLICIT_KEY: ['a key has no colon and space after it', lineUp],
  MISSING_CHAR: ['a colon, comma, space or closing quote is missing', lineUp],
  BAD_DQ_ESCAPE: ['a backslash inside double quotes starts an escape', quoteIt],
  BAD_SCALAR_START: ['a value starts with a character that YAML reserves', quoteIt],
  TAG_RESOLVE_FAILED: ['a value starts with "!", which YAML takes for a tag', quoteIt],
  NON_STRING_KEY: ['a key must be plain text', lineUp],
  MULTIPLE_DOCS: ['a second YAML document starts here', 'remove the "---" line'],
};

const otherSyntaxError: Explanation = [
  'this is not valid YAML',
  'check the indentation, and put values that hold braces, brackets or ": " in single quotes',
];

/** What comes along from a web page, and the parser would blame on something else. */
const pastingSlips: readonly (readonly [endsAtCulprit: RegExp, Explanation])[] = [
  [
    /^ *(?:[\p{L}\p{N}_]+: *)?[\u00a0\u2000-\u200b\u202f\u3000]/mu,
    ['this is a no-break or other special space', 'type a plain space in its place'],
  ],
  [/^`(?=``)/m, ['this is a Markdown code fence', 'delete the lines that start with ```']],
];

/** A key for a message, unless it may be a token, or a piece of a URL, that went astray. */
export function shownKey(key: string): string {
  const mayBeSecret = /[:@/=]/.test(key) || (key.length >= 16 && /\d/.test(key));
  return mayBeSecret ? '(not shown: it may hold a password)' : quoted(key);
}

export class ConfigDocument {
  /** Maps, lists and strings. YAML's guesses at numbers and booleans are turned off. */
  readonly contents: unknown;
  readonly #file: string;
  readonly #lines = new LineCounter();
  readonly #document: Document;

  constructor(file: string) {
    this.#file = file;
    const source = decodeTextFile(readUserFile(file), file);
    this.#document = parseDocument(source, {
      schema: 'failsafe',
      merge: true,
      uniqueKeys: false,
      prettyErrors: false,
      lineCounter: this.#lines,
    });
    this.#refusePastingSlips(source);
    this.#refuseSyntaxErrors();
    this.#refuseBadKeysAndAliases();
    this.contents = this.#toPlainData();
  }

  /** `mongrel.yaml:4:10: databases.east.url` */
  placeOfValue(path: KeyPath): string {
    const pair = this.#deepestPair(path);
    const place = this.#placeAt(startOf(pair?.value) ?? startOf(pair?.key));
    return path.length === 0 ? place : `${place}: ${path.join('.')}`;
  }

  /** `mongrel.yaml:4:5` */
  placeOfKey(path: KeyPath): string {
    return this.#placeAt(startOf(this.#deepestPair(path)?.key));
  }

  /** A key that is missing, or that a merge brought in, is placed at its parent. */
  #deepestPair(path: KeyPath): Pair | undefined {
    let found: Pair | undefined;
    let node: unknown = this.#document.contents;
    for (const key of path) {
      const map = isAlias(node) ? node.resolve(this.#document) : node;
      const pair = isMap(map) ? map.items.find((item) => keyOf(item) === key) : undefined;
      if (pair === undefined) break;
      found = pair;
      node = pair.value;
    }
    return found;
  }

  #placeAt(offset = 0): string {
    const { line, col } = this.#lines.linePos(offset);
    return `${this.#file}:${line}:${col}`;
  }

  #errorAt(offset: number | undefined, [cause, hint]: Explanation): MongrelError {
    return new MongrelError('bad-input', `${this.#placeAt(offset)}: ${cause}`, { hint });
  }

  #refusePastingSlips(source: string): void {
    for (const [pattern, explanation] of pastingSlips) {
      const match = pattern.exec(source);
      if (match !== null) throw this.#errorAt(match.index + match[0].length - 1, explanation);
    }
  }

  #refuseSyntaxErrors(): void {
    const { errors, warnings } = this.#document;
    const problems = [...errors, ...warnings.filter(({ code }) => code === 'TAG_RESOLVE_FAILED')];
    // One tab sets off other errors, some of them ahead of it.
    const problem = problems.find(({ code }) => code === 'TAB_AS_INDENT') ?? problems[0];
    if (problem === undefined) return;
    throw this.#errorAt(problem.pos[0], syntaxErrors[problem.code] ?? otherSyntaxError);
  }

  #refuseBadKeysAndAliases(): void {
    visit(this.#document, {
      Map: (_key, map) => this.#refuseBadKeys(map.items),
      Alias: (_key, alias) => {
        if (alias.resolve(this.#document) !== undefined) return;
        throw this.#errorAt(startOf(alias), ['"*" refers to an anchor that is not set', quoteIt]);
      },
    });
  }

  #refuseBadKeys(pairs: readonly Pair[]): void {
    const seen = new Set<string>();
    for (const pair of pairs) {
      const key = keyOf(pair);
      const start = startOf(pair.key);
      if (key === undefined) throw this.#errorAt(start, ['a key must be plain text', quoteIt]);
      if (seen.has(key)) {
        throw this.#errorAt(start, [`the key ${shownKey(key)} is given twice`, 'keep one of them']);
      }
      seen.add(key);
    }
  }

  #toPlainData(): unknown {
    try {
      return this.#document.toJS() ?? {};
    } catch {
      const cause = 'its aliases and merges cannot be expanded';
      throw this.#errorAt(0, [cause, 'merge only maps, and use fewer aliases']);
    }
  }
}

function keyOf({ key }: Pair): string | undefined {
  if (!isScalar(key)) return undefined;
  return typeof key.value === 'symbol' ? '<<' : String(key.value);
}

function startOf(node: unknown): number | undefined {
  return isNode(node) ? node.range?.[0] : undefined;
}
