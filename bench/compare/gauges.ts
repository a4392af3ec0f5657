/** What Linux tells of processes and disks. */
import { readFileSync, readdirSync } from 'node:fs';

const msPerTick = 10;

function statOf(pid: number | string): string[] {
  try {
    const text = readFileSync(`/proc/${pid}/stat`, 'utf8');
    return text.slice(text.lastIndexOf(')') + 2).split(' ');
  } catch {
    return [];
  }
}

/** Of a process and its children, those that have ended included. */
export function processorMs(pid: number): number {
  const children = readdirSync('/proc')
    .filter((name) => /^\d+$/.test(name))
    .map(statOf);
  const family = [statOf(pid), ...children.filter((stat) => Number(stat[1]) === pid)];
  const ticks = family.flatMap((stat) => stat.slice(11, 15)).map(Number);
  return ticks.reduce((sum, each) => sum + each, 0) * msPerTick;
}

/** Cache flushes that the machine's disks have made. Syncs at one moment may share one. */
export function diskFlushes(): number {
  const disks = readdirSync('/sys/block').map((disk) =>
    Number(readFileSync(`/sys/block/${disk}/stat`, 'utf8').trim().split(/\s+/)[15] ?? 0),
  );
  return disks.reduce((sum, each) => sum + each, 0);
}
