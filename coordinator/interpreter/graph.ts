/** Runs a plan's graph: alternatives, optional work, parallel arms and patterns alike. */
import type { Arc, GraphNode } from '../../tasl-lang/plan.js';
import { gravest, tryAlternative } from './alternatives.js';
import { Failure } from './failure.js';
import { inScope, type Flow, type Frame, type Scope } from './frame.js';
import { Tokens } from './tokens.js';

export function runGraph(frame: Frame, node: GraphNode, path: string): Promise<Flow> {
  return inScope(frame.cancelled, (scope) => new GraphExecution(frame, node, path, scope).run());
}

class GraphExecution {
  readonly #frame: Frame;
  readonly #node: GraphNode;
  readonly #path: string;
  readonly #scope: Scope;
  readonly #tokens: Tokens;
  /** For each state that holds a token: the latest entries on that token's way there. */
  readonly #after: Map<string, readonly number[]>;
  readonly #errors: unknown[] = [];
  #lastFailure = new Failure('no alternative is left');
  #flow: Flow;

  constructor(frame: Frame, node: GraphNode, path: string, scope: Scope) {
    this.#frame = frame;
    this.#node = node;
    this.#path = path;
    this.#scope = scope;
    this.#tokens = new Tokens(node);
    this.#after = new Map(node.start.map((state) => [state, frame.variables.after]));
  }

  /** Does not end while an arc is running, so the caller finds every commit in the journal. */
  async run(): Promise<Flow> {
    await this.#advance();
    if (this.#errors.length > 0) throw gravest(this.#errors);
    this.#frame.variables.after = this.#takeTokens([...this.#after.keys()]);
    if (this.#flow !== undefined || this.#tokens.done) return this.#flow;
    this.#scope.cancelled.throwIfAborted();
    throw this.#lastFailure;
  }

  async #advance(): Promise<void> {
    if (this.#scope.cancelled.aborted || this.#flow !== undefined || this.#tokens.done) return;
    const arcs = this.#tokens.startArcs().map(async (arc) => {
      try {
        this.#tokens.endArc(arc, await this.#traverse(arc));
      } catch (error) {
        this.#errors.push(error);
        this.#scope.stop();
      }
      await this.#advance();
    });
    await Promise.all(arcs);
  }

  /** False if the arc failed and has been undone. Throws if that is the end of the graph. */
  async #traverse(arc: Arc): Promise<boolean> {
    const path = `${this.#path}#${this.#node.arcs.indexOf(arc)}`;
    const variables = this.#frame.variables.fork(this.#takeTokens(arc.from));
    const frame = { ...this.#frame, variables, cancelled: this.#scope.cancelled };
    const tried = await tryAlternative(frame, arc.body, path, () =>
      this.#tokens.survivesFailureOf(arc),
    );
    if ('failure' in tried) {
      this.#lastFailure = tried.failure;
      for (const state of arc.from) this.#after.set(state, [tried.givenUpAt]);
      return false;
    }
    this.#flow ??= tried.flow;
    this.#frame.variables.merge(variables);
    for (const state of arc.to) this.#after.set(state, variables.after);
    return true;
  }

  #takeTokens(states: readonly string[]): number[] {
    const after = new Set(states.flatMap((state) => this.#after.get(state) ?? []));
    for (const state of states) this.#after.delete(state);
    return [...after];
  }
}
