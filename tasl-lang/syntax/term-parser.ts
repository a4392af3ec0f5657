/**
 * The grammar of expressions, from the loosest operator to the tightest.
 *
 * Chevrotain runs each rule once on placeholders to learn its shape, so whatever looks inside a
 * result or throws goes in an ACTION. Within a rule, each use of a method needs its own number.
 */
import type { IToken, ParserMethod, TokenType } from 'chevrotain';
import { limits } from '../../values/limits.js';
import { Problem } from '../problem.js';
import { EmbeddedActionsParser, tokenMatcher } from './chevrotain.js';
import { tooDeep } from './depth.js';
import { expectations, refuseInnerWait } from './syntax-errors.js';
import * as t from './tokens.js';
import type { BinaryOperator, Name, Named, Term, TermOf } from './tree.js';

export type Rule<T> = ParserMethod<[], T>;

const spellings: Partial<Record<string, BinaryOperator>> = { '&&': 'and', '||': 'or' };

export function nameOf(token: IToken): Name {
  return { text: token.payload as string, at: t.positionOf(token) };
}

function binary(left: Term, token: IToken, right: Term): Term {
  const operator = spellings[token.image] ?? (token.image as BinaryOperator);
  return { kind: 'binary', at: left.at, operator, operatorAt: t.positionOf(token), left, right };
}

export abstract class TermParser extends EmbeddedActionsParser {
  protected depth = 0;

  constructor() {
    super(t.vocabulary, {
      maxLookahead: 1,
      skipValidations: true,
      errorMessageProvider: expectations,
    });
  }

  protected readonly term: Rule<Term> = this.RULE('term', () =>
    this.nested(() => this.chain(t.OrOperator, this.conjunction)),
  );

  private readonly conjunction: Rule<Term> = this.RULE('conjunction', () =>
    this.chain(t.AndOperator, this.negation),
  );

  private readonly negation = this.RULE('negation', (): Term => {
    const negated = (): Term => {
      const at = t.positionOf(this.CONSUME(t.NotOperator));
      return { kind: 'not', at, operand: this.nested(() => this.SUBRULE(this.negation)) };
    };
    const DEF = [{ ALT: negated }, { ALT: () => this.SUBRULE(this.comparison) }];
    return this.OR({ DEF, ERR_MSG: 'a value' });
  });

  private readonly comparison = this.RULE('comparison', (): Term => {
    const left = this.SUBRULE(this.fallback);
    const compared = this.OPTION(() => {
      const operator = this.CONSUME(t.CompareOperator);
      return binary(left, operator, this.SUBRULE1(this.fallback));
    });
    const excluded = this.OPTION1({
      GATE: () => compared === undefined && this.sees(t.Not, t.In),
      DEF: (): Term => {
        this.CONSUME(t.Not);
        const operator = this.CONSUME(t.In);
        const operand = binary(left, operator, this.SUBRULE2(this.fallback));
        return { kind: 'not', at: left.at, operand };
      },
    });
    this.ACTION(() => this.refuseChainedComparison());
    return compared ?? excluded ?? left;
  });

  private readonly fallback: Rule<Term> = this.RULE('fallback', () =>
    this.chain(t.Coalesce, this.sum),
  );

  private readonly sum: Rule<Term> = this.RULE('sum', () =>
    this.chain(t.SumOperator, this.product),
  );

  private readonly product: Rule<Term> = this.RULE('product', () =>
    this.chain(t.ProductOperator, this.signed),
  );

  private readonly signed = this.RULE('signed', (): Term => {
    const negative = (): Term => {
      const at = t.positionOf(this.CONSUME(t.Minus));
      return { kind: 'negate', at, operand: this.nested(() => this.SUBRULE(this.signed)) };
    };
    const DEF = [{ ALT: negative }, { ALT: () => this.SUBRULE(this.access) }];
    return this.OR({ DEF, ERR_MSG: 'a value' });
  });

  private readonly access = this.RULE('access', (): Term => {
    let of = this.SUBRULE(this.primary);
    const field = (): Term => {
      this.CONSUME(t.Dot);
      return { kind: 'field', at: of.at, of, name: nameOf(this.CONSUME(t.Word)) };
    };
    const item = (): Term => {
      this.CONSUME(t.OpenBracket);
      const index = this.SUBRULE(this.term);
      this.CONSUME(t.CloseBracket);
      return { kind: 'index', at: of.at, of, index };
    };
    this.MANY(() => {
      of = this.OR([{ ALT: field }, { ALT: item }]);
    });
    return of;
  });

  private readonly primary = this.RULE('primary', (): Term => {
    this.ACTION(() => refuseInnerWait(this.LA(1), this.LA(2), this.LA(3)));
    return this.OR<Term>([
      { GATE: () => this.seesStepCall(), ALT: () => this.SUBRULE(this.stepCall) },
      { GATE: () => this.seesNestedCall(), ALT: () => this.SUBRULE(this.nestedCall) },
      { GATE: () => this.sees(t.Name, t.OpenParen), ALT: () => this.SUBRULE(this.functionCall) },
      { ALT: () => this.SUBRULE(this.atom) },
      { ALT: () => this.SUBRULE(this.list) },
      { ALT: () => this.SUBRULE(this.record) },
      { ALT: () => this.SUBRULE(this.group) },
    ]);
  });

  private readonly atom = this.RULE('atom', (): Term => {
    const types = [t.Name, t.Digits, t.Duration, t.Text, t.True, t.False, t.Null];
    const token = this.OR(types.map((type) => ({ ALT: () => this.CONSUME(type) })));
    const { text, at } = nameOf(token);
    if (token.tokenType === t.Digits) return { kind: 'number', at, digits: text };
    if (token.tokenType === t.Duration) return { kind: 'duration', at, milliseconds: Number(text) };
    if (token.tokenType === t.Text) return { kind: 'text', at, value: text };
    if (token.tokenType === t.Null) return { kind: 'null', at };
    if (text === 'true' || text === 'false') return { kind: 'bool', at, value: text === 'true' };
    return { kind: 'variable', at, name: text };
  });

  private readonly group = this.RULE('group', (): Term => {
    this.CONSUME(t.OpenParen);
    const inner = this.SUBRULE(this.term);
    this.CONSUME(t.CloseParen);
    return inner;
  });

  protected readonly list = this.RULE('list', (): Term => {
    const at = t.positionOf(this.CONSUME(t.OpenBracket));
    return { kind: 'list', at, items: this.itemsUpTo(t.CloseBracket, this.term, 'a value') };
  });

  private readonly record = this.RULE('record', (): Term => {
    const at = t.positionOf(this.CONSUME(t.OpenBrace));
    const fields = this.itemsUpTo(t.CloseBrace, this.recordField, 'the name of a field');
    return { kind: 'record', at, fields };
  });

  private readonly recordField = this.RULE('recordField', (): Named<Term> => {
    const quotedField = (): Named<Term> => {
      const name = nameOf(this.CONSUME(t.Text));
      this.CONSUME(t.Colon);
      return { name, value: this.SUBRULE(this.term), isQuoted: true };
    };
    return this.OR([{ ALT: () => this.SUBRULE(this.namedTerm) }, { ALT: quotedField }]);
  });

  protected readonly nestedCall = this.RULE('nestedCall', (): TermOf<'nested'> => {
    const at = t.positionOf(this.CONSUME(t.Call));
    const name = nameOf(this.CONSUME(t.Name));
    this.CONSUME(t.OpenParen);
    const args = this.itemsUpTo(t.CloseParen, this.namedTerm, 'the name of an argument');
    return { kind: 'nested', at, name, args };
  });

  private readonly functionCall = this.RULE('functionCall', (): Term => {
    const { text: name, at } = nameOf(this.CONSUME(t.Name));
    this.CONSUME(t.OpenParen);
    return { kind: 'function', at, name, args: this.itemsUpTo(t.CloseParen, this.term, 'a value') };
  });

  protected readonly stepCall = this.RULE('stepCall', (): TermOf<'step'> => {
    const database = nameOf(this.CONSUME(t.Name));
    this.CONSUME(t.Dot);
    const step = nameOf(this.CONSUME(t.Word));
    this.CONSUME(t.OpenParen);
    const args = this.itemsUpTo(t.CloseParen, this.namedTerm, 'the name of an argument');
    return { kind: 'step', at: database.at, database, step, args };
  });

  private readonly namedTerm = this.RULE('namedTerm', (): Named<Term> => {
    const name = nameOf(this.CONSUME(t.Word));
    this.CONSUME(t.Colon);
    return { name, value: this.SUBRULE(this.term) };
  });

  /** Operands joined by operators that group to the left. */
  private chain(operatorType: TokenType, operand: Rule<Term>): Term {
    let left = this.SUBRULE(operand);
    this.MANY(() => {
      const operator = this.CONSUME(operatorType);
      left = binary(left, operator, this.SUBRULE1(operand));
    });
    return left;
  }

  /** Items between commas, perhaps with a trailing one, and then the closing token. */
  protected itemsUpTo<T>(closing: TokenType, item: Rule<T>, description: string): T[] {
    const items: T[] = [];
    let expected = description;
    this.MANY9({
      GATE: () => expected === description,
      DEF: () => {
        items.push(this.SUBRULE9(item));
        if (this.OPTION9(() => this.CONSUME9(t.Comma)) === undefined) expected = '","';
      },
    });
    this.CONSUME9(closing, { ERR_MSG: `${expected} or "${closing.name}"` });
    return items;
  }

  /**
   * Every recursion of the grammar passes through here, so its depth limit prevents a stack
   * overflow.
   */
  protected nested<T>(parse: () => T): T {
    this.ACTION(() => {
      if (++this.depth > limits.specDepth) throw tooDeep(t.positionOf(this.LA(0)));
    });
    const result = parse();
    this.ACTION(() => this.depth--);
    return result;
  }

  protected sees(...types: TokenType[]): boolean {
    return types.every((type, index) => tokenMatcher(this.LA(index + 1), type));
  }

  protected seesStepCall(): boolean {
    return this.sees(t.Name, t.Dot, t.Word, t.OpenParen);
  }

  /** In `let a = call require (b)`, a variable is followed by a statement. */
  private seesNestedCall(): boolean {
    if (!this.sees(t.Call, t.Name, t.OpenParen)) return false;
    const takesValue = [t.Require, t.Abort, t.Sleep].includes(this.LA(2).tokenType);
    return (
      !takesValue || tokenMatcher(this.LA(4), t.CloseParen) || tokenMatcher(this.LA(5), t.Colon)
    );
  }

  private refuseChainedComparison(): void {
    if (!this.sees(t.CompareOperator)) return;
    const suggestion = 'join them with "and", as in a < b and b < c';
    throw new Problem(t.positionOf(this.LA(1)), 'comparisons cannot be chained', suggestion);
  }
}
