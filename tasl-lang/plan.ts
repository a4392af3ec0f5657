/**
 * The plan: what a checked spec compiles to, and the only thing that the coordinator runs. It is
 * plain JSON and is stored with each run, so a change here needs a new `planVersion`, unless it
 * only adds a kind of node.
 *
 * Everything that forks, joins or chooses is one node, the graph. Tokens sit on states; an arc
 * takes a token from each of its `from` states, runs its body, and puts one on each `to` state.
 *
 *     first of { A } or { B }     start -A-> end, start -B-> end
 *     optional A                  start -A-> end, start -nothing-> end
 *     parallel { A B }            a -A-> a', b -B-> b'; starts on {a, b}, ends on {a', b'}
 *
 * A graph that no nesting of these can express, such as an N, is a plan like any other.
 */
import type { StepSignature } from '../values/catalog.js';
import type { RecordType, ValueType } from '../values/types.js';
import type { Expression } from './expression.js';
import type { Position } from './position.js';

export const planVersion = 1;

export interface Plan {
  readonly version: typeof planVersion;
  readonly name: string;
  readonly parameters: RecordType;
  /** Absent if the interaction returns nothing. */
  readonly returns?: ValueType;
  /** The signals that it, or anything that it calls, waits for. Null for one without a value. */
  readonly signals?: Readonly<Record<string, ValueType | null>>;
  readonly body: Block;
}

export type Block = readonly Node[];

export type Node =
  | AssignNode
  | CallNode
  | IfNode
  | ForNode
  | FailNode
  | ReturnNode
  | TransactionNode
  | GraphNode
  | FirstOfNode
  | RaceNode
  | NestedNode
  | SleepNode
  | SignalNode
  | UntilNode
  | WatchNode
  | RetryNode
  | ExcludeNode
  | ReleaseNode
  | EventuallyNode;

/** Both `let` and assignment. The checker has resolved scopes, so variables are one flat map. */
export interface AssignNode {
  readonly kind: 'assign';
  readonly variable: string;
  readonly value: Expression;
}

/** Runs a step. As a node of a block, it is always somewhere inside a transaction node. */
export interface CallNode {
  readonly kind: 'call';
  readonly database: string;
  readonly step: string;
  readonly signature: StepSignature;
  /** A record of exactly the type `signature.args`. */
  readonly args: Expression;
  /** Receives the result, with exactly the type `signature.returns`. */
  readonly variable?: string;
}

export interface IfNode {
  readonly kind: 'if';
  readonly condition: Expression;
  readonly whenTrue: Block;
  readonly whenFalse: Block;
}

export interface ForNode {
  readonly kind: 'for';
  readonly variable: string;
  readonly list: Expression;
  readonly body: Block;
}

/** `abort`, and the false side of a `require`. */
export interface FailNode {
  readonly kind: 'fail';
  /** Of type text. */
  readonly reason: Expression;
}

/** Ends the interaction. A transaction around it commits first. Never in a parallel arm. */
export interface ReturnNode {
  readonly kind: 'return';
  /** Of exactly the type `plan.returns`. */
  readonly value?: Expression;
}

/** A global transaction. Its body holds only assign, call, if, for, fail and return nodes. */
export interface TransactionNode {
  readonly kind: 'transaction';
  /** As written, or `database.step` for a call that stands alone. */
  readonly name: string;
  readonly at: Position;
  readonly body: Block;
}

/** Acyclic. It is done when the tokens are on exactly one of the `finals`. */
export interface GraphNode {
  readonly kind: 'graph';
  readonly start: readonly string[];
  readonly finals: readonly (readonly string[])[];
  /** Arcs that want the same token are tried in this order. The others run at once. */
  readonly arcs: readonly Arc[];
}

/** Its body works on a copy of the variables. Its writes are kept only if it succeeds. */
export interface Arc {
  readonly from: readonly string[];
  readonly to: readonly string[];
  readonly body: Block;
}

/** `first of x in LIST`: the body is an alternative for each item. An empty list fails. */
export interface FirstOfNode {
  readonly kind: 'first-of';
  readonly variable: string;
  readonly list: Expression;
  readonly body: Block;
}

/** The arms run at once, each on a copy of the variables. The first to finish is kept. */
export interface RaceNode {
  readonly kind: 'race';
  readonly arms: readonly Block[];
}

/** `call`: another interaction's body, with variables of its own. Its `return` ends only itself. */
export interface NestedNode {
  readonly kind: 'nested';
  readonly name: string;
  /** A record, whose fields are the body's first variables. */
  readonly args: Expression;
  readonly body: Block;
  readonly variable?: string;
}

/** An int expression in milliseconds from now, or a timestamp expression. */
export interface Deadline {
  readonly kind: 'after' | 'at';
  readonly value: Expression;
}

export interface SleepNode {
  readonly kind: 'sleep';
  readonly until: Deadline;
}

/** Takes the oldest signal of that name. Its type is in `plan.signals`. A timeout is a failure. */
export interface SignalNode {
  readonly kind: 'signal';
  readonly name: string;
  readonly variable?: string;
  readonly timeout?: Deadline;
}

/** A condition on the result of a read-only step. */
export interface Condition {
  /** Its arguments are evaluated once. Its `variable` is bound for `holds`, and for what follows. */
  readonly query: CallNode;
  /** Of type bool. It sees the other variables as they were when the node was reached. */
  readonly holds: Expression;
  /** The condition as written, for a person. */
  readonly text: string;
}

/** `wait until`. A timeout is a failure. */
export interface UntilNode extends Condition {
  readonly kind: 'until';
  readonly timeout?: Deadline;
}

/**
 * The run goes on at once. When the condition stops holding, or its step refuses, the handler runs
 * beside the rest, once, on a copy of the variables. A failure in it is a failure at this node.
 */
export interface WatchNode extends Condition {
  readonly kind: 'watch';
  /**
   * Has no return, no watch and no exclusion. It may read the query's variable only if it says so
   * here; a refusal, which gives no value, is then a failure without the handler.
   */
  readonly handler: Block;
  readonly handlerReadsResult: boolean;
}

/** Only in a watch's handler. Names a transaction that ran before the watch on every path. */
export interface RetryNode {
  readonly kind: 'retry';
  readonly transaction: string;
}

/**
 * Keeps other runs from a step, until its release, or the end of the nested interaction or run
 * that it is in, or until it is undone.
 */
export interface ExcludeNode {
  readonly kind: 'exclude';
  readonly database: string;
  readonly step: string;
  /** Some of the step's arguments, perhaps none. A call is kept out if it agrees on all of them. */
  readonly argsType: RecordType;
  readonly args: Expression;
  /** A variable that no spec can name, in which the exclusion is kept for its release. */
  readonly handle: string;
}

export interface ReleaseNode {
  readonly kind: 'release';
  readonly handle: string;
}

/** Records a call, to be made exactly once after the run has committed. */
export interface EventuallyNode {
  readonly kind: 'eventually';
  /** Of a retriable step. Its arguments are evaluated here. It has no `variable`. */
  readonly call: CallNode;
  /** Of type text. Calls with the same key are made one by one, in the order of their commits. */
  readonly orderKey?: Expression;
  readonly at: Position;
}

/** The blocks directly inside a node. */
export function blocksOf(node: Node): readonly Block[] {
  switch (node.kind) {
    case 'if':
      return [node.whenTrue, node.whenFalse];
    case 'graph':
      return node.arcs.map((arc) => arc.body);
    case 'race':
      return node.arms;
    case 'watch':
      return [node.handler];
    default:
      return 'body' in node ? [node.body] : [];
  }
}

/** Every node of a block, at any depth, in source order. */
export function* nodesOf(block: Block): Generator<Node> {
  for (const node of block) {
    yield node;
    for (const inner of blocksOf(node)) yield* nodesOf(inner);
  }
}

/** Every step that a block may run: in its transactions, in its conditions, and eventually. */
export function callsOf(block: Block): readonly CallNode[] {
  const calls = knownCalls.get(block) ?? findCalls(block);
  knownCalls.set(block, calls);
  return calls;
}

const knownCalls = new WeakMap<Block, readonly CallNode[]>();

function findCalls(block: Block): CallNode[] {
  return [...nodesOf(block)].flatMap((node) => {
    if (node.kind === 'until' || node.kind === 'watch') return [node.query];
    if (node.kind === 'eventually') return [node.call];
    return node.kind === 'call' ? [node] : [];
  });
}
