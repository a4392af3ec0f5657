/**
 * Finds writes that cannot be undone, where something may need them undone:
 *
 * - a failure later in the same block, in a later iteration of the same loop, or in a parallel arm.
 *   One that an alternative absorbs conflicts only with the writes in that alternative;
 * - an earlier watch that can fail or retry. No alternative absorbs this, since the watch outlives
 *   its block and undoes all that follows it;
 * - a retry of their transaction or of an earlier one;
 * - the loss of a race.
 */
import { invariant } from '../../values/errors.js';
import type { Block, CallNode, GraphNode, NestedNode, Node, WatchNode } from '../plan.js';
import type { Name } from '../syntax/tree.js';
import type { Context } from './frame.js';
import { asCallee, either, harmless, noPendingWrites, union } from './effect-summary.js';
import type { PendingWrites, EffectSummary, Retry, Write } from './effect-summary.js';
import { Conflicts } from './pivot-conflicts.js';

/** By the body of each interaction that has been checked. */
const callees = new WeakMap<Block, EffectSummary>();

type GraphCheck = (arcs: readonly EffectSummary[], conflicts: Conflicts) => EffectSummary;
const graphChecks = new WeakMap<GraphNode, GraphCheck>();

/** For a graph that is neither a choice nor a fork: a pattern's. */
export function checkGraphWith(graph: GraphNode, check: GraphCheck): void {
  graphChecks.set(graph, check);
}

export function checkPivots(context: Context, body: Block): void {
  callees.set(body, asCallee(new PivotCheck(context).block(body)));
}

class PivotCheck {
  readonly #conflicts: Conflicts;
  readonly #transactions = new Map<string, number>();
  #numbers = 0;
  /** Within a transaction no failure conflicts: it rolls all of it back. */
  #atomic = false;

  constructor(private readonly context: Context) {
    this.#conflicts = new Conflicts(context.report);
  }

  block(block: Block): EffectSummary {
    const summaries: EffectSummary[] = [];
    const exits: PendingWrites[] = [];
    const writes: Write[] = [];
    let watch: Name | undefined;
    // The writes before this index are among the exits already.
    let leftWith = 0;
    for (const node of block) {
      const next = this.#node(node);
      summaries.push(next);
      if (next.left) exits.push({ writes: writes.slice(leftWith), watch }, next.left);
      if (next.left) leftWith = writes.length;
      this.#conflicts.watch(next.writes, watch);
      this.#removeConflicting(writes, next);
      leftWith = Math.min(leftWith, writes.length);
      if (next.onward === undefined) {
        return { ...either(summaries), onward: undefined, left: union(exits) };
      }
      for (const write of next.onward.writes) writes.push(write);
      watch ??= next.onward.watch;
    }
    return { ...either(summaries), onward: { writes, watch }, left: union(exits) };
  }

  /** Reports the earlier writes that `next` may need undone. Dropping them keeps this linear. */
  #removeConflicting(writes: Write[], { retry, failure }: EffectSummary): void {
    if (retry !== undefined) {
      const kept = writes.findLastIndex((write) => write.number < retry.target) + 1;
      this.#conflicts.retry(writes.splice(kept), retry);
    }
    if (failure !== undefined && !this.#atomic) {
      this.#conflicts.failure(writes.splice(0), failure, 'after it');
    }
  }

  #node(node: Node): EffectSummary {
    switch (node.kind) {
      case 'assign':
      case 'sleep':
      case 'exclude':
      case 'release':
      case 'eventually':
        return harmless;
      case 'fail':
        return { failure: this.#siteOf(node), writes: [] };
      case 'return':
        return { writes: [], left: noPendingWrites };
      case 'retry':
        return { retry: this.#retry(node.transaction, node), writes: [], left: noPendingWrites };
      case 'signal':
      case 'until':
        return { ...harmless, failure: node.timeout && this.#siteOf(node) };
      case 'call':
        return this.#call(node);
      case 'if':
        return either([this.block(node.whenTrue), this.block(node.whenFalse)]);
      case 'for':
        return this.#loop(node.body);
      case 'transaction':
        return this.#transaction(node.name, node.body);
      case 'graph':
        return this.#graph(node);
      case 'first-of':
        return { ...this.block(node.body), failure: this.#siteOf(node) };
      case 'race':
        return this.#race(node.arms);
      case 'watch':
        return this.#watch(node);
      case 'nested':
        return this.#nested(node);
    }
  }

  #call(node: CallNode): EffectSummary {
    const { effect, retriable } = node.signature;
    const site = this.#siteOf(node);
    const isPivot = effect === 'pivot';
    const writes = isPivot || effect === 'lasting' ? [this.#write(site, isPivot)] : [];
    return { failure: retriable ? undefined : site, writes, onward: { writes } };
  }

  #transaction(name: string, body: Block): EffectSummary {
    this.#transactions.set(name, this.#numbers++);
    this.#atomic = true;
    const summary = this.block(body);
    this.#atomic = false;
    return summary;
  }

  #loop(body: Block): EffectSummary {
    const start = this.#numbers;
    const iteration = this.block(body);
    const { onward = noPendingWrites } = iteration;
    this.#conflicts.retry(onward.writes, reachingBefore(start, iteration.retry));
    this.#conflicts.watch(iteration.writes, onward.watch);
    if (!this.#atomic) {
      this.#conflicts.failure(onward.writes, iteration.failure, 'in a later turn of the loop');
    }
    return { ...iteration, onward, left: iteration.left && union([onward, iteration.left]) };
  }

  #graph(graph: GraphNode): EffectSummary {
    const check = graphChecks.get(graph);
    if (check === undefined)
      return graph.start.length === 1 ? this.#choice(graph) : this.#fork(graph);
    const arcs = graph.arcs.map((arc) => this.block(arc.body));
    return check(arcs, this.#conflicts);
  }

  /** It fails only if every alternative does, and then with the last one's failure. */
  #choice(graph: GraphNode): EffectSummary {
    const alternatives = graph.arcs.map((arc) => this.block(arc.body));
    return { ...either(alternatives), failure: failureOfAll(alternatives) };
  }

  #fork(graph: GraphNode): EffectSummary {
    const start = this.#numbers;
    const arms = graph.arcs.map((arc) => this.block(arc.body));
    const failing = arms.filter((arm) => arm.failure !== undefined);
    const retrying = arms.filter((arm) => reachingBefore(start, arm.retry) !== undefined);
    for (const arm of arms) {
      const { writes } = arm.onward ?? noPendingWrites;
      this.#conflicts.retry(writes, otherThan(arm, retrying)?.retry);
      this.#conflicts.failure(writes, otherThan(arm, failing)?.failure, 'in a parallel arm');
    }
    const all = either(arms);
    return arms.every((arm) => arm.onward !== undefined) ? all : { ...all, onward: undefined };
  }

  #race(bodies: readonly Block[]): EffectSummary {
    const arms = bodies.map((body) => this.block(body));
    const all = either(arms);
    this.#conflicts.race(all.writes);
    // The winner's watch may fail when the other arms are long gone.
    return { ...all, failure: failureOfAll(arms) ?? all.onward?.watch ?? all.left?.watch };
  }

  #watch(node: WatchNode): EffectSummary {
    const site = this.#siteOf(node);
    const handler = this.block(node.handler);
    const { retry, writes } = handler;
    const isRefusable = node.handlerReadsResult && !node.query.signature.retriable;
    // Re-planning is bounded, so a watch that retries can fail as well.
    const canFail = handler.failure !== undefined || retry !== undefined || isRefusable;
    const watch = canFail ? (retry?.site ?? site) : undefined;
    const pending = { writes: handler.onward?.writes ?? [], watch };
    return { failure: canFail ? site : undefined, retry, writes, onward: pending };
  }

  #retry(name: string, node: Node): Retry {
    // An unknown name is reported elsewhere, and crosses nothing.
    return { site: this.#siteOf(node), target: this.#transactions.get(name) ?? Infinity };
  }

  /** The callee's writes are blamed on the call, since the callee alone passed the check. */
  #nested(node: NestedNode): EffectSummary {
    const known = callees.get(node.body);
    if (known === undefined) return asCallee(this.block(node.body));
    const { at } = this.#siteOf(node);
    const sites = new Map<Name, Name>();
    const atCall = ({ site, isPivot }: Write): Write => {
      const here = sites.get(site) ?? { text: `${site.text} in ${node.name}`, at };
      sites.set(site, here);
      return this.#write(here, isPivot);
    };
    const { failure, writes, onward } = known;
    const pending = onward && { ...onward, writes: onward.writes.map(atCall) };
    return { failure, writes: writes.map(atCall), onward: pending };
  }

  #write(site: Name, isPivot: boolean): Write {
    return { site, isPivot, number: this.#numbers++ };
  }

  #siteOf(node: Node): Name {
    const site = this.context.sites.get(node);
    invariant(site !== undefined, 'every call and failure has a position');
    return site;
  }
}

function failureOfAll(summaries: readonly EffectSummary[]): Name | undefined {
  const canFail = summaries.every((summary) => summary.failure !== undefined);
  return canFail ? summaries.at(-1)?.failure : undefined;
}

function reachingBefore(start: number, retry: Retry | undefined): Retry | undefined {
  return retry !== undefined && retry.target < start ? retry : undefined;
}

function otherThan(
  arm: EffectSummary,
  [first, second]: readonly EffectSummary[],
): EffectSummary | undefined {
  return arm === first ? second : first;
}
