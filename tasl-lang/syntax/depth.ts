/**
 * Bounds the depth of the tree, for every pass that recurses over it or over its plan. The parser
 * bounds its own recursion, but it builds `a + b + c + ...` in a loop, and that tree is deep too.
 */
import { limits } from '../../values/limits.js';
import type { Position } from '../position.js';
import { Problem } from '../problem.js';

export function checkDepth(spec: object): void {
  visit(spec, 0);
}

function visit(part: unknown, depth: number): void {
  if (typeof part !== 'object' || part === null) return;
  const isNode = 'kind' in part && 'at' in part;
  if (isNode && depth === limits.specDepth) throw tooDeep(part.at as Position);
  for (const inner of Object.values(part)) visit(inner, isNode ? depth + 1 : depth);
}

export function tooDeep(at: Position): Problem {
  return new Problem(
    at,
    `this nests more than ${limits.specDepth} levels deep`,
    'split it up with let; each operator of a chain and each "else if" counts as a level',
  );
}
