/**
 * Puts back what check/hoist.ts moved out of an expression, so that a chart shows no temporary:
 *
 *     #1 = east.total();  return #1 + 5      return east.total(...) + 5
 */
import { variablesOf, type Expression, type ShortCircuitOperator } from '../expression.js';
import type { AssignNode, IfNode, Node } from '../plan.js';

export function isTemporary(slot: string): boolean {
  return slot.startsWith('#');
}

/** Those of one interaction. */
export class Temporaries {
  readonly #values = new Map<string, Expression>();
  /** By temporary that holds a left side: the operator whose right side is assigned to it next. */
  readonly #operators = new Map<string, ShortCircuitOperator>();

  /** To be given the nodes in source order. */
  record(node: Node): void {
    if (node.kind === 'if') this.#recordShortCircuit(node);
    if (node.kind === 'assign' && isTemporary(node.variable)) this.#recordValue(node);
    if (node.kind === 'call' && node.variable !== undefined && isTemporary(node.variable)) {
      const name = `${node.database}.${node.step}(...)`;
      this.#values.set(node.variable, { kind: 'variable', name });
    }
  }

  /** A copy of a part of the plan, to be described and never to be run. */
  restore<Part>(part: Part): Part {
    if (typeof part !== 'object' || part === null || this.#values.size === 0) return part;
    if (Array.isArray(part)) return part.map((item: unknown) => this.restore(item)) as Part;
    const expression = part as unknown as Expression;
    if (expression.kind === 'variable') return (this.#values.get(expression.name) ?? part) as Part;
    const entries = Object.entries(part).map(([key, inner]) => [key, this.restore<unknown>(inner)]);
    return Object.fromEntries(entries) as Part;
  }

  /** check/logic.ts writes `a or call` as `#1 = a;  if not #1 { ...;  #1 = result }`. */
  #recordShortCircuit({ condition, whenTrue }: IfNode): void {
    const last = whenTrue.at(-1);
    if (last?.kind !== 'assign' || !isTemporary(last.variable)) return;
    if (!variablesOf(condition).includes(last.variable)) return;
    this.#operators.set(last.variable, operatorTestedBy(condition));
  }

  #recordValue({ variable, value }: AssignNode): void {
    const [left, right] = [this.#values.get(variable), this.restore(value)];
    const operator = this.#operators.get(variable);
    this.#operators.delete(variable);
    this.#values.set(
      variable,
      left && operator ? { kind: 'short-circuit', operator, left, right } : right,
    );
  }
}

function operatorTestedBy({ kind }: Expression): ShortCircuitOperator {
  if (kind === 'variable') return 'and';
  return kind === 'not' ? 'or' : '??';
}
