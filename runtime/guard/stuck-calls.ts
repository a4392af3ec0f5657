/**
 * The calls for which the watchdog has ended a process, as empty files beside the agent's log.
 * Their transactions are tried again after the restart, and would end one process after another.
 */
import { createHash } from 'node:crypto';
import { existsSync, readdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { MongrelError } from '../../values/errors.js';

export interface CallIdentity {
  readonly database: string;
  readonly directory: string;
  readonly step: string;
  /** The step's name and code, so that a step that has been changed gets another chance. */
  readonly source: string;
  readonly argsJson: string;
}

const prefix = 'stuck-';
/** A transaction may pass other arguments at each try. After this many, every call is refused. */
const mostStuckCalls = 3;

export function recordStuckCall(call: CallIdentity): void {
  writeFileSync(join(call.directory, fileOf(call)), '', { mode: 0o600 });
}

export class StuckCalls {
  readonly #directory: string;
  #files: string[] | undefined;

  constructor(directory: string) {
    this.#directory = directory;
  }

  /** Throws if this call has blocked an earlier process. */
  refuse(call: CallIdentity): void {
    // Listed at the first step, when the agent has the log's lock and its predecessor is gone.
    this.#files ??= readdirSync(this.#directory).filter((name) => name.startsWith(prefix));
    if (this.#files.length === 0) return;
    const stepPrefix = prefixOfStep(call);
    const ofStep = this.#files.filter(
      (name) => name.startsWith(stepPrefix) && existsSync(join(this.#directory, name)),
    );
    if (ofStep.length < mostStuckCalls && !ofStep.includes(fileOf(call))) return;
    const cause = 'the step ran without yielding until its process had to be ended';
    const way = `change the step, or delete ${join(this.#directory, stepPrefix)}*`;
    throw new MongrelError('failed', `${cause}; to let it run again, ${way}`);
  }
}

function prefixOfStep({ source }: CallIdentity): string {
  return `${prefix}${digest(source)}-`;
}

function fileOf(call: CallIdentity): string {
  return prefixOfStep(call) + digest(call.argsJson);
}

function digest(text: string): string {
  return createHash('sha256').update(text).digest('hex').slice(0, 16);
}
