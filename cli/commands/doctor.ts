/** `mongrel doctor`. It changes nothing. docs/doctor.md lists its checks. */
import { diagnoseProject } from '../../admin/doctor/doctor.js';
import type { ReportedFinding } from '../../admin/doctor/findings.js';
import { systemHost } from '../../host/host.js';
import { createLog } from '../../host/log.js';
import type { Options } from '../options.js';
import { exitCodes, type ExitCode } from '../terminal/exit-codes.js';
import { printResult } from '../terminal/output.js';

export async function doctor(options: Options): Promise<ExitCode> {
  const findings = await diagnoseProject(options.config, systemHost(createLog('silent')));
  const ok = findings.every(({ level }) => level !== 'error');
  printResult({ ok, findings }, linesOf(findings));
  return exitCodeOf(findings);
}

function linesOf(findings: readonly ReportedFinding[]): string[] {
  const lines = findings.flatMap(({ subject, level, message, mend }, index) => [
    ...(subject === findings[index - 1]?.subject ? [] : [subject]),
    `  ${level.padEnd(7)}  ${message}`,
    ...mend.map((line) => `${' '.repeat(13)}${line}`),
  ]);
  const count = (wanted: ReportedFinding['level']): string => {
    const { length } = findings.filter(({ level }) => level === wanted);
    return `${length} ${wanted}${length === 1 ? '' : 's'}`;
  };
  return [...lines, '', `${count('error')}, ${count('warning')}`];
}

/** Bad input comes first, and then what is out of reach, since each can cause what follows it. */
export function exitCodeOf(findings: readonly ReportedFinding[]): ExitCode {
  const failed = findings.filter(({ level }) => level === 'error').map(({ check }) => check);
  const any = (...checks: string[]): boolean => checks.some((check) => failed.includes(check));
  if (any('configuration', 'steps')) return exitCodes.badInput;
  if (any('reachable', 'agent', 'log')) return exitCodes.unavailable;
  return failed.length > 0 ? exitCodes.attention : exitCodes.done;
}
