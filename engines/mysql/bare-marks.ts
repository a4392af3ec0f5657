import type { Statement } from '../sql/statement.js';

const beforeCount = /\b(LIMIT|OFFSET|LIMIT\s+\d+\s*,|NTILE\s*\()\s*$/i;
const afterCount = /^\s*(PRECEDING|FOLLOWING)\b/i;
const beforeInterval = /\bINTERVAL\s*$/i;
const unit = /^\s*(MICROSECOND|SECOND|MINUTE|HOUR|DAY|WEEK|MONTH|QUARTER|YEAR)\b/i;
const windowFunction = /\b(LAG|LEAD|NTH_VALUE)\s*$/i;

/**
 * Where MySQL's grammar takes no expression, where a procedure may want an OUT argument, and in an
 * interval, which rounds a bare float but cuts off one that is cast.
 */
export function needsBareMark({ code, verb }: Statement, index: number): boolean {
  const [before = '', after = ''] = [code[index], code[index + 1]];
  if (beforeCount.test(before) || afterCount.test(after)) return true;
  if (beforeInterval.test(before) && unit.test(after)) return true;
  if (/^\s*,\s*$/.test(before) && /\bLIMIT\s*$/i.test(code[index - 1] ?? '')) return true;
  if (!/[(,]\s*$/.test(before) || !/^\s*[,)]/.test(after)) return false;
  if (verb !== 'CALL' && !hasWindow(code)) return false;
  const { opening, commas } = enclosingCall(code.slice(0, index + 1).join('?'));
  return verb === 'CALL' ? !opening.includes('(') : windowFunction.test(opening) && commas === 1;
}

const windowed = new WeakMap<readonly string[], boolean>();

function hasWindow(code: readonly string[]): boolean {
  const has = windowed.get(code) ?? code.some((part) => /\bOVER\b/i.test(part));
  windowed.set(code, has);
  return has;
}

/** What comes before the parenthesis that is still open at the end, and the commas since it. */
function enclosingCall(code: string): { opening: string; commas: number } {
  let [depth, commas] = [0, 0];
  for (let at = code.length - 1; at >= 0; at--) {
    if (code[at] === ')') depth++;
    else if (code[at] === ',' && depth === 0) commas++;
    else if (code[at] === '(' && depth-- === 0) return { opening: code.slice(0, at), commas };
  }
  return { opening: '', commas };
}
