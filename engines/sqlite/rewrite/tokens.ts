/** Splits a statement that SQLite has accepted into its tokens. */

export interface Span {
  readonly from: number;
  readonly to: number;
}

export interface Token extends Span {
  readonly type: 'word' | 'quoted' | 'string' | 'number' | 'value' | 'symbol' | 'end';
  /** A word in capitals, or a symbol. Empty for the others, so none of them passes for a keyword. */
  readonly code: string;
  /** A name in lower case and without its quotes, or the digits of a number or of a value's index. */
  readonly text: string;
}

/** Stands for a bound value. No statement holds a NUL of its own. */
export function hole(index: number): string {
  return `\0${index}\0`;
}

const patterns = {
  space: /\s+|--[^\n]*|\/\*[^]*?(?:\*\/|$)/,
  string: /x?(?:'[^']*')+/,
  quoted: /(?:"[^"]*")+|(?:`[^`]*`)+|\[[^\]]*\]/,
  number: /0x[\da-f_]+|(?:\d[\d_]*\.?[\d_]*|\.\d[\d_]*)(?:e[+-]?\d+)?/,
  word: /[\w$\u0080-\uffff]+/,
  value: /\0\d+\0/,
  symbol: /->>|->|\|\||<<|>>|<=|>=|<>|!=|==|[^]/,
};
const types = Object.keys(patterns) as (keyof typeof patterns)[];
const anyToken = new RegExp(types.map((type) => `(${patterns[type].source})`).join('|'), 'gi');

export class Tokens {
  readonly #tokens: Token[] = [];
  readonly #end: Token;
  #position = 0;

  constructor(sql: string) {
    for (const match of sql.matchAll(anyToken)) {
      const [source] = match;
      const type = types[match.indexOf(source, 1) - 1];
      if (type === undefined || type === 'space') continue;
      const code = type === 'word' || type === 'symbol' ? source.toUpperCase() : '';
      const [from, to] = [match.index, match.index + source.length];
      this.#tokens.push({ type, code, text: textOf(type, source), from, to });
    }
    this.#end = { type: 'end', code: '', text: '', from: sql.length, to: sql.length };
  }

  /** Where the last token that was taken ends. */
  get lastEnd(): number {
    return this.#tokens[this.#position - 1]?.to ?? this.#end.to;
  }

  /** Whether the statement, or the parenthesis that is open, has no more tokens. */
  get isAtClose(): boolean {
    return this.peek().type === 'end' || this.isAt(')');
  }

  peek(ahead = 0): Token {
    return this.#tokens[this.#position + ahead] ?? this.#end;
  }

  next(): Token {
    return this.#tokens[this.#position++] ?? this.#end;
  }

  isAt(...codes: string[]): boolean {
    return codes.includes(this.peek().code);
  }

  /** Takes these tokens if they all come next, in this order. */
  take(...codes: string[]): boolean {
    if (!codes.every((code, ahead) => this.peek(ahead).code === code)) return false;
    this.#position += codes.length;
    return true;
  }

  /** Reads one item, and another after each comma. */
  list<T>(read: () => T): T[] {
    const items = [read()];
    while (this.take(',')) items.push(read());
    return items;
  }
}

function textOf(type: Token['type'], source: string): string {
  if (type === 'word' || type === 'number' || type === 'symbol') return source.toLowerCase();
  const [quote, inner] = [source.charAt(0), source.slice(1, -1)];
  return (quote === '[' ? inner : inner.replaceAll(quote + quote, quote)).toLowerCase();
}
