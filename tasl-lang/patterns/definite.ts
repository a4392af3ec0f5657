/** Which variables a computation reads before it has set them, and which it is sure to set. */
import { blocksOf, type Name, type Statement, type Statements } from '../syntax/tree.js';
import type { TermOf } from '../syntax/tree.js';

export interface Demands {
  readonly needs: readonly Name[];
  readonly sets: ReadonlySet<string>;
}

/** The variables that are set on every path. Undefined if no path gets here. */
type Known = ReadonlySet<string> | undefined;

/** Only names among `tracked` count. No `let` can take one of them, so names are enough. */
export function demandsOf(statements: Statements, tracked: ReadonlySet<string>): Demands {
  const walk = new Walk(tracked);
  const sets = walk.block(statements, new Set()) ?? tracked;
  return { needs: walk.needs, sets };
}

class Walk {
  readonly needs: Name[] = [];

  constructor(private readonly tracked: ReadonlySet<string>) {}

  block(statements: Statements, before: ReadonlySet<string>): Known {
    let known: Known = before;
    for (const statement of statements) known &&= this.#statement(statement, known);
    return known;
  }

  #statement(statement: Statement, known: ReadonlySet<string>): Known {
    const blocks = blocksOf(statement);
    for (const name of variablesIn(statement, blocks)) {
      if (this.tracked.has(name.text) && !known.has(name.text)) this.needs.push(name);
    }
    const afterEach = blocks.map((block) => this.block(block, known));
    switch (statement.kind) {
      case 'assign': {
        const { text } = statement.name;
        return this.tracked.has(text) && !known.has(text) ? new Set(known).add(text) : known;
      }
      case 'abort':
      case 'return':
        return undefined;
      case 'if':
      case 'first of':
      case 'race':
        return inEvery(afterEach);
      case 'transaction':
      case 'exclude':
      case 'first of ... in':
      case 'parallel':
        return inAny([known, ...afterEach]);
      default:
        return known;
    }
  }
}

function inEvery(branches: readonly Known[]): Known {
  const live = branches.filter((branch) => branch !== undefined);
  const [first] = live;
  return first && new Set([...first].filter((name) => live.every((branch) => branch.has(name))));
}

function inAny(arms: readonly Known[]): Known {
  return arms.includes(undefined) ? undefined : new Set(arms.flatMap((arm) => [...(arm ?? [])]));
}

/** The variables that a part of the syntax tree reads, outside the `skipped` parts. */
function variablesIn(part: unknown, skipped: readonly unknown[]): Name[] {
  const found: Name[] = [];
  const left = new Set(skipped);
  const visit = (inner: unknown): void => {
    if (typeof inner !== 'object' || inner === null || left.has(inner)) return;
    if (isVariable(inner)) found.push({ text: inner.name, at: inner.at });
    else Object.values(inner).forEach(visit);
  };
  visit(part);
  return found;
}

function isVariable(part: object): part is TermOf<'variable'> {
  return 'kind' in part && part.kind === 'variable';
}
