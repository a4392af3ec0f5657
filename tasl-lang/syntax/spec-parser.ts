/** The grammar of interactions, statements and types. term-parser.ts explains the conventions. */
import type { IToken } from 'chevrotain';
import { Problem } from '../problem.js';
import { EOF as EndOfFile, tokenMatcher } from './chevrotain.js';
import { LongRunningParser } from './long-running-parser.js';
import { notAStatement, syntaxProblem } from './syntax-errors.js';
import { nameOf, type Rule } from './term-parser.js';
import * as t from './tokens.js';
import type { Interaction, Named, Spec, Statement, Statements, Term, TypeSyntax } from './tree.js';

export class SpecParser extends LongRunningParser {
  protected source = '';

  constructor() {
    super();
    // A subclass has more rules, and analyses the grammar once it has them all.
    if (new.target === SpecParser) this.performSelfAnalysis();
  }

  parse(source: string, tokens: IToken[]): Spec {
    if (tokens.length === 0) {
      const suggestion = 'write one, as in: interaction greet(name: text) { return name }';
      throw new Problem({ line: 1, column: 1 }, 'the file holds no interaction', suggestion);
    }
    this.source = source;
    this.depth = 0;
    this.input = tokens;
    const spec = this.spec();
    const [error] = this.errors;
    if (error !== undefined) throw syntaxProblem(error, tokens);
    return spec;
  }

  private readonly spec = this.RULE('spec', (): Spec => {
    const interactions: Interaction[] = [];
    this.MANY(() => {
      interactions.push(this.SUBRULE(this.interaction));
      this.OPTION(() => this.CONSUME(t.Semicolon));
    });
    this.CONSUME(EndOfFile, { ERR_MSG: '"interaction"' });
    return { interactions };
  });

  private readonly interaction = this.RULE('interaction', (): Interaction => {
    this.CONSUME(t.Interaction);
    const name = nameOf(this.CONSUME(t.Name));
    this.CONSUME(t.OpenParen);
    const parameters = this.itemsUpTo(t.CloseParen, this.parameter, 'a name');
    const body = this.SUBRULE(this.block);
    return { name, parameters, body, end: t.positionOf(this.LA(0)) };
  });

  private readonly parameter = this.RULE('parameter', (): Named<TypeSyntax> => {
    const name = nameOf(this.CONSUME(t.Name));
    this.CONSUME(t.Colon);
    return { name, value: this.SUBRULE(this.type) };
  });

  protected readonly type = this.RULE('type', (): TypeSyntax => {
    const at = t.positionOf(this.LA(1));
    const named = (): TypeSyntax => ({
      kind: 'named',
      at,
      name: nameOf(this.CONSUME(t.Name)).text,
    });
    const list = (): TypeSyntax => {
      this.CONSUME(t.OpenBracket);
      const of = this.SUBRULE(this.type);
      this.CONSUME(t.CloseBracket);
      return { kind: 'list', at, of };
    };
    const record = (): TypeSyntax => {
      this.CONSUME(t.OpenBrace);
      const fields = this.itemsUpTo(t.CloseBrace, this.fieldType, 'the name of a field');
      return { kind: 'record', at, fields };
    };
    const DEF = [{ ALT: named }, { ALT: list }, { ALT: record }];
    const of = this.nested(() => this.OR({ DEF, ERR_MSG: 'a type' }));
    return this.OPTION(() => this.CONSUME(t.Question)) ? { kind: 'nullable', at, of } : of;
  });

  private readonly fieldType = this.RULE('fieldType', (): Named<TypeSyntax> => {
    const name = nameOf(this.CONSUME(t.Word));
    this.CONSUME(t.Colon);
    return { name, value: this.SUBRULE(this.type) };
  });

  protected readonly block: Rule<Statements> = this.RULE('block', () =>
    this.braced(this.statement),
  );

  protected readonly blockOrStatement = this.RULE('blockOrStatement', (): Statements => {
    const DEF = [
      { ALT: () => this.SUBRULE(this.block) },
      { ALT: () => [this.SUBRULE(this.statement)] },
    ];
    return this.OR({ DEF, ERR_MSG: 'a statement or "{"' });
  });

  private readonly statement = this.RULE('statement', (): Statement => {
    const rules = [
      this.letStatement,
      this.ifStatement,
      this.forStatement,
      this.returnStatement,
      this.requireStatement,
      this.abortStatement,
      this.transactionStatement,
      this.firstOfStatement,
      this.optionalStatement,
      this.parallelStatement,
      ...this.longRunningStatements(),
    ];
    // The gates come first, which is what lets a keyword name a variable or a database.
    return this.nested(() =>
      this.OR([
        { GATE: () => this.sees(t.Name, t.Equals), ALT: () => this.SUBRULE(this.assignment) },
        { GATE: () => this.seesStepCall(), ALT: () => this.SUBRULE(this.callStatement) },
        ...rules.map((rule) => ({ ALT: () => this.SUBRULE(rule) })),
        { ALT: () => this.refuseStatement() },
      ]),
    );
  });

  private readonly assignment = this.RULE('assignment', (): Statement => {
    const name = nameOf(this.CONSUME(t.Name));
    this.CONSUME(t.Equals);
    return { kind: 'assign', at: name.at, name, value: this.SUBRULE(this.boundValue) };
  });

  private readonly callStatement = this.RULE('callStatement', (): Statement => {
    const call = this.SUBRULE(this.stepCall);
    return { kind: 'call', at: call.at, call };
  });

  private readonly letStatement = this.RULE('let', (): Statement => {
    const at = t.positionOf(this.CONSUME(t.Let));
    const name = nameOf(this.CONSUME(t.Name));
    const type = this.OPTION(() => {
      this.CONSUME(t.Colon);
      return this.SUBRULE(this.type);
    });
    this.CONSUME(t.Equals);
    return { kind: 'let', at, name, type, value: this.SUBRULE(this.boundValue) };
  });

  private readonly ifStatement = this.RULE('if', (): Statement => {
    const at = t.positionOf(this.CONSUME(t.If));
    const condition = this.SUBRULE(this.term);
    const whenTrue = this.SUBRULE(this.block);
    const whenFalse = this.OPTION(() => {
      this.CONSUME(t.Else);
      const DEF = [
        { ALT: () => this.SUBRULE1(this.block) },
        { ALT: () => [this.nested(() => this.SUBRULE(this.ifStatement))] },
      ];
      return this.OR({ DEF, ERR_MSG: '"{" or "if"' });
    });
    return { kind: 'if', at, condition, whenTrue, whenFalse: whenFalse ?? [] };
  });

  private readonly forStatement = this.RULE('for', (): Statement => {
    const at = t.positionOf(this.CONSUME(t.For));
    const name = nameOf(this.CONSUME(t.Name));
    this.CONSUME(t.In);
    const list = this.SUBRULE(this.term);
    return { kind: 'for', at, name, list, body: this.SUBRULE(this.block) };
  });

  private readonly requireStatement = this.RULE('require', (): Statement => {
    const at = t.positionOf(this.CONSUME(t.Require));
    const first = this.LA(1);
    const condition = this.SUBRULE(this.term);
    const conditionText = this.ACTION(() => this.textSince(first));
    const reason = this.OPTION(() => {
      this.CONSUME(t.Else);
      return this.SUBRULE1(this.term);
    });
    return { kind: 'require', at, condition, conditionText, reason };
  });

  protected readonly abortStatement = this.RULE('abort', (): Statement => {
    const at = t.positionOf(this.CONSUME(t.Abort));
    return { kind: 'abort', at, reason: this.trailingTerm() };
  });

  private readonly returnStatement = this.RULE('return', (): Statement => {
    const at = t.positionOf(this.CONSUME(t.Return));
    return { kind: 'return', at, value: this.trailingTerm() };
  });

  private readonly transactionStatement = this.RULE('transaction', (): Statement => {
    const at = t.positionOf(this.CONSUME(t.Transaction));
    const name = this.OPTION(() => nameOf(this.CONSUME(t.Word)));
    return { kind: 'transaction', at, name, body: this.SUBRULE(this.block) };
  });

  private readonly firstOfStatement = this.RULE('firstOf', (): Statement => {
    const at = t.positionOf(this.CONSUME(t.First));
    this.CONSUME(t.Of);
    const written = (): Statement => ({
      kind: 'first of',
      at,
      alternatives: this.blocksJoinedByOr(),
    });
    const computed = (): Statement => {
      const name = nameOf(this.CONSUME(t.Name));
      this.CONSUME(t.In);
      const list = this.SUBRULE(this.term);
      return { kind: 'first of ... in', at, name, list, body: this.SUBRULE(this.block) };
    };
    return this.OR({ DEF: [{ ALT: written }, { ALT: computed }], ERR_MSG: '"{" or a name' });
  });

  private readonly optionalStatement = this.RULE('optional', (): Statement => {
    const at = t.positionOf(this.CONSUME(t.Optional));
    return { kind: 'optional', at, body: this.SUBRULE(this.blockOrStatement) };
  });

  private readonly parallelStatement = this.RULE('parallel', (): Statement => {
    const at = t.positionOf(this.CONSUME(t.Parallel));
    return { kind: 'parallel', at, arms: this.braced(this.blockOrStatement) };
  });

  private braced<T>(item: Rule<T>): T[] {
    const items: T[] = [];
    this.CONSUME(t.OpenBrace);
    this.MANY(() => {
      this.OR<unknown>([
        { ALT: () => this.CONSUME(t.Semicolon) },
        { ALT: () => items.push(this.SUBRULE(item)) },
      ]);
    });
    this.CONSUME(t.CloseBrace, { ERR_MSG: 'a statement or "}"' });
    return items;
  }

  /**
   * The optional value after `return` or `abort`. Unless it is a text, it must begin on the
   * keyword's line, or a call below a bare `return` would run as its value.
   */
  private trailingTerm(): Term | undefined {
    return this.OPTION({
      GATE: () => this.LA(1).startLine === this.LA(0).startLine || tokenMatcher(this.LA(1), t.Text),
      DEF: () => this.SUBRULE(this.term),
    });
  }

  private refuseStatement(): Statement {
    const word = this.CONSUME(t.Name);
    return this.ACTION(() => {
      throw notAStatement(word, this.input);
    });
  }

  protected textSince(first: IToken): string {
    const last = this.LA(0);
    return this.source.slice(first.startOffset, last.startOffset + last.image.length);
  }
}
