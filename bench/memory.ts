/** A process's memory, as Linux tells it. */
import { readFileSync } from 'node:fs';

export function residentBytes(pid: number): number {
  return statusBytes(pid, 'VmRSS');
}

/** The most that has been resident at once. */
export function peakMegabytes(pid: number): number {
  return statusBytes(pid, 'VmHWM') / 1e6;
}

function statusBytes(pid: number, field: string): number {
  const status = readFileSync(`/proc/${pid}/status`, 'utf8');
  return Number(new RegExp(`${field}:\\s*(\\d+)`).exec(status)?.[1]) * 1024;
}
