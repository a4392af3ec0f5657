/**
 * The grammar of the statements that wait, watch or reach beyond their own run. term-parser.ts
 * explains the conventions.
 */
import type { IToken } from 'chevrotain';
import { TermParser, nameOf, type Rule } from './term-parser.js';
import * as t from './tokens.js';
import type { Condition, Statement, Statements, Term, TermOf, TypeSyntax } from './tree.js';

export abstract class LongRunningParser extends TermParser {
  protected abstract readonly type: Rule<TypeSyntax>;
  protected abstract readonly block: Rule<Statements>;
  protected abstract readonly abortStatement: Rule<Statement>;
  /** The source from `first` up to the token that was consumed last. */
  protected abstract textSince(first: IToken): string;

  protected longRunningStatements(): Rule<Statement>[] {
    return [
      this.sleepStatement,
      this.waitStatement,
      this.watchStatement,
      this.retryStatement,
      this.raceStatement,
      this.nestedStatement,
      this.excludeStatement,
      this.eventuallyStatement,
    ];
  }

  /** What `let` and assignment take. */
  protected readonly boundValue = this.RULE('boundValue', (): Term => {
    const DEF = [
      { GATE: () => this.sees(t.Wait, t.Signal, t.Word), ALT: () => this.SUBRULE(this.signal) },
      { ALT: () => this.SUBRULE(this.term) },
    ];
    return this.OR<Term>({ DEF, ERR_MSG: 'a value' });
  });

  private readonly sleepStatement = this.RULE('sleep', (): Statement => {
    const at = t.positionOf(this.CONSUME(t.Sleep));
    const isUntil = this.OPTION(() => this.CONSUME(t.Until)) !== undefined;
    return { kind: 'sleep', at, isUntil, value: this.SUBRULE(this.term) };
  });

  private readonly waitStatement = this.RULE('wait', (): Statement => {
    const at = t.positionOf(this.LA(1));
    const signal = (): Statement => ({ kind: 'signal', at, wait: this.SUBRULE(this.signal) });
    const until = (): Statement => {
      this.CONSUME(t.Wait);
      this.CONSUME(t.Until, { ERR_MSG: '"signal" or "until"' });
      const condition = this.SUBRULE(this.condition);
      return { kind: 'wait until', at, condition, timeout: this.timeout() };
    };
    return this.OR([{ GATE: () => this.sees(t.Wait, t.Signal), ALT: signal }, { ALT: until }]);
  });

  private readonly signal = this.RULE('signal', (): TermOf<'signal'> => {
    const at = t.positionOf(this.CONSUME(t.Wait));
    this.CONSUME(t.Signal);
    const name = nameOf(this.CONSUME(t.Word));
    const type = this.OPTION(() => {
      this.CONSUME(t.Colon);
      return this.SUBRULE(this.type);
    });
    return { kind: 'signal', at, name, type, timeout: this.timeout() };
  });

  private readonly condition = this.RULE('condition', (): Condition => {
    const query = this.SUBRULE(this.stepCall);
    this.CONSUME(t.As);
    const name = nameOf(this.CONSUME(t.Name));
    this.CONSUME(t.Holds);
    const first = this.LA(1);
    const holds = this.SUBRULE(this.term);
    return { query, name, holds, text: this.ACTION(() => this.textSince(first)) };
  });

  private readonly watchStatement = this.RULE('watch', (): Statement => {
    const at = t.positionOf(this.CONSUME(t.Watch));
    const condition = this.SUBRULE(this.condition);
    this.CONSUME(t.Else);
    const DEF = [
      { ALT: () => [this.SUBRULE(this.retryStatement)] },
      { ALT: () => [this.SUBRULE(this.abortStatement)] },
      { ALT: () => this.SUBRULE(this.block) },
    ];
    const handler = this.OR<Statements>({ DEF, ERR_MSG: '"retry", "abort" or "{"' });
    return { kind: 'watch', at, condition, handler };
  });

  private readonly retryStatement = this.RULE('retry', (): Statement => {
    const at = t.positionOf(this.CONSUME(t.Retry));
    return { kind: 'retry', at, name: nameOf(this.CONSUME(t.Word)) };
  });

  private readonly raceStatement = this.RULE('race', (): Statement => {
    const at = t.positionOf(this.CONSUME(t.Race));
    return { kind: 'race', at, arms: this.blocksJoinedByOr() };
  });

  private readonly nestedStatement = this.RULE('nestedStatement', (): Statement => {
    const call = this.SUBRULE(this.nestedCall);
    return { kind: 'nested', at: call.at, call };
  });

  private readonly excludeStatement = this.RULE('exclude', (): Statement => {
    const at = t.positionOf(this.CONSUME(t.Exclude));
    const call = this.SUBRULE(this.stepCall);
    return { kind: 'exclude', at, call, body: this.SUBRULE(this.block) };
  });

  private readonly eventuallyStatement = this.RULE('eventually', (): Statement => {
    const at = t.positionOf(this.CONSUME(t.Eventually));
    const call = this.SUBRULE(this.stepCall);
    const orderKey = this.OPTION({
      GATE: () => !this.seesStatementOfName(),
      DEF: () => {
        this.CONSUME(t.Ordered);
        this.CONSUME(t.By);
        return this.SUBRULE(this.term);
      },
    });
    return { kind: 'eventually', at, call, orderKey };
  });

  /** Two or more. */
  protected blocksJoinedByOr(): Statements[] {
    const blocks = [this.SUBRULE7(this.block)];
    this.AT_LEAST_ONE8({
      DEF: () => {
        this.CONSUME8(t.Or);
        blocks.push(this.SUBRULE8(this.block));
      },
      ERR_MSG: '"or"',
    });
    return blocks;
  }

  private timeout(): Term | undefined {
    return this.OPTION8({
      GATE: () => !this.seesStatementOfName(),
      DEF: () => {
        this.CONSUME8(t.Timeout);
        return this.SUBRULE8(this.term);
      },
    });
  }

  /** The next statement may begin with a variable or a database that is named like a clause. */
  private seesStatementOfName(): boolean {
    return this.sees(t.Name, t.Equals) || this.seesStepCall();
  }
}
