/**
 * Evaluates a plan's expressions. The checker has proved the types, so the casts here are safe.
 *
 * Operations report a bad value as `bad-input`, as everything in values/ does. The innermost
 * expression turns that into `failed` and puts its own position in front.
 */
import { MongrelError, hasCode, inContext, invariant } from '../values/errors.js';
import { isPlainObject } from '../values/json.js';
import { readText } from '../values/scalars.js';
import { ownField, type RecordValue, type Value } from '../values/types.js';
import type {
  ConstantExpression,
  Expression,
  RecordExpression,
  ShortCircuitExpression,
} from './expression.js';
import { calculate } from './operations/arithmetic.js';
import { compare } from './operations/compare.js';
import { convertValue } from './operations/convert.js';
import { applyFunction } from './operations/functions.js';
import { bounded } from './operations/size.js';

type Variables = ReadonlyMap<string, Value>;

export function evaluate(expression: Expression, variables: Variables): Value {
  try {
    return valueOf(expression, variables);
  } catch (error) {
    if (!('at' in expression) || !hasCode(error, 'bad-input')) throw error;
    throw inContext(`${expression.at.line}:${expression.at.column}`, error, 'failed');
  }
}

function valueOf(node: Expression, variables: Variables): Value {
  switch (node.kind) {
    case 'literal':
      return node.value;
    case 'constant':
      return constantValue(node);
    case 'variable':
      return variableValue(node.name, variables);
    case 'list':
      return bounded(evaluateAll(node.items, variables));
    case 'record':
      return bounded(recordValue(node, variables));
    case 'field':
      return ownField(evaluate(node.of, variables) as RecordValue, node.name) ?? null;
    case 'index':
      return itemAt(evaluate(node.of, variables), evaluate(node.index, variables));
    case 'member':
      return memberOf(evaluate(node.of, variables), evaluate(node.key, variables));
    case 'arithmetic': {
      const left = evaluate(node.left, variables);
      return calculate(node.type, node.operator, left, evaluate(node.right, variables));
    }
    case 'concatenate':
      return concatenate(evaluate(node.left, variables), evaluate(node.right, variables));
    case 'compare': {
      const left = evaluate(node.left, variables);
      return compare(node.operator, left, evaluate(node.right, variables));
    }
    case 'not':
      return evaluate(node.operand, variables) === false;
    case 'short-circuit':
      return shortCircuit(node, variables);
    case 'convert':
      return convertValue(evaluate(node.value, variables), node.from, node.to);
    case 'function':
      return applyFunction(node.name, node.type, evaluateAll(node.args, variables));
  }
}

function evaluateAll(expressions: readonly Expression[], variables: Variables): Value[] {
  return expressions.map((expression) => evaluate(expression, variables));
}

// Runs of one interaction share a plan, and values are immutable, so each constant is read once.
const constants = new WeakMap<ConstantExpression, Value>();

function constantValue(node: ConstantExpression): Value {
  const known = constants.get(node);
  if (known !== undefined) return known;
  const value = readText(node.type, node.text);
  invariant(value !== undefined, 'a constant has the type that it claims');
  constants.set(node, value);
  return value;
}

function variableValue(name: string, variables: Variables): Value {
  const value = variables.get(name);
  if (value !== undefined) return value;
  throw new MongrelError('internal', `broken invariant: ${name} is bound before it is read`);
}

function recordValue(node: RecordExpression, variables: Variables): RecordValue {
  const record: Record<string, Value> = {};
  for (const field of node.fields) record[field.name] = evaluate(field.value, variables);
  return record;
}

function itemAt(list: Value, index: Value): Value {
  const items = list as readonly Value[];
  const position = index as number;
  const item = items[position];
  if (item !== undefined) return item;
  const message = `index ${position} is outside a list of length ${items.length}`;
  throw new MongrelError('bad-input', message, { hint: 'the first item has the index 0' });
}

function memberOf(json: Value, key: Value): Value {
  if (typeof key === 'number') {
    return Array.isArray(json) ? ((json as readonly Value[])[key] ?? null) : null;
  }
  return isPlainObject(json) ? (ownField(json, key as string) ?? null) : null;
}

function concatenate(left: Value, right: Value): Value {
  if (typeof left === 'string') return bounded(left + (right as string));
  return bounded((left as readonly Value[]).concat(right as readonly Value[]));
}

function shortCircuit(node: ShortCircuitExpression, variables: Variables): Value {
  const left = evaluate(node.left, variables);
  if (node.operator === '??') return left ?? evaluate(node.right, variables);
  const decides = left === (node.operator === 'or');
  return decides ? left : evaluate(node.right, variables);
}
