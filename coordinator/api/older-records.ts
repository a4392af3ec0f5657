/**
 * Reads what older releases stored only as a sentence: the waits of a parked run, and the node that
 * a failure came from. The patterns here are those releases' wording, and so never change. Nothing
 * that this release stores is read this way.
 */
import type { Node } from '../../tasl-lang/plan.js';
import type { RunWait } from '../../values/waits.js';

const separator = /; (?=sleeping|waiting (?:for the signal|until|for its turn after run) )/;
const withDeadline = /^(.*), until (\d{4}-\S+Z)$/s;
const prefixes = [
  ['sleep', 'sleeping'],
  ['signal', 'waiting for the signal '],
  ['until', 'waiting until '],
  ['delivery', 'waiting for its turn after run '],
] as const;

/** For a run that was parked without its `waitsJson`. */
export function waitsOfOlderReason(reason: string): RunWait[] {
  return reason.split(separator).flatMap((text) => {
    const [, what = text, deadline = null] = withDeadline.exec(text) ?? [];
    const [kind, prefix] = prefixes.find(([, each]) => what.startsWith(each)) ?? [];
    return kind === undefined ? [] : [{ kind, subject: what.slice(prefix.length), deadline }];
  });
}

/** For a wait that has no path. Several nodes may fit. */
export function mayBeWaitOf(node: Node, { kind, subject }: RunWait): boolean {
  if (node.kind !== kind) return false;
  if (node.kind === 'signal') return node.name === subject;
  return node.kind !== 'until' || node.text === subject;
}

const timedOut = 'timed out ';

/** For a failure entry that has no `origin`. Several nodes may fit. */
export function mayBeFailureOf(node: Node, reason: string): boolean {
  if (node.kind === 'fail') return node.reason.kind === 'literal' && node.reason.value === reason;
  const waits = reason.startsWith(timedOut)
    ? waitsOfOlderReason(reason.slice(timedOut.length))
    : [];
  return waits.some((wait) => mayBeWaitOf(node, wait));
}
