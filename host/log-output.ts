/** Where the diagnostics go. A line that cannot be written is lost, and the process goes on. */
import { writeSync } from 'node:fs';
import { messageOf } from '../values/errors.js';
import { limits } from '../values/limits.js';

/** Gives the number of bytes that were taken, as `writeSync` does. */
type Write = (bytes: Buffer) => number;

const standardError = 2;
const warnLevel = 40;
const fullPipePollMs = 10;
const neverChanged = new Int32Array(new SharedArrayBuffer(Int32Array.BYTES_PER_ELEMENT));

export class LogOutput {
  readonly #write: Write;
  #lost: { lines: number; readonly cause: string } | undefined;
  #isMidLine = false;

  constructor(write: Write = (bytes) => writeSync(standardError, bytes)) {
    this.#write = write;
  }

  write(line: string): void {
    try {
      if (this.#lost !== undefined) this.#reportLoss();
      this.#writeWhole(line);
    } catch (error) {
      this.#lost ??= { lines: 0, cause: messageOf(error) };
      this.#lost.lines += 1;
    }
  }

  #reportLoss(): void {
    const head = { level: warnLevel, time: Date.now(), pid: process.pid };
    const line = JSON.stringify({ ...head, ...this.#lost, msg: 'log lines were lost' });
    this.#writeWhole(`${this.#isMidLine ? '\n' : ''}${line}\n`);
    this.#lost = undefined;
  }

  #writeWhole(line: string): void {
    let rest = Buffer.from(line);
    for (let waitedMs = 0; rest.length > 0;) {
      try {
        rest = rest.subarray(this.#write(rest));
        this.#isMidLine = rest.length > 0;
      } catch (error) {
        // A slow reader is waited for. One that has stopped is waited for once, not for each line.
        const isPipeFull = (error as NodeJS.ErrnoException).code === 'EAGAIN';
        if (!isPipeFull || this.#lost !== undefined || waitedMs >= limits.logReaderMs) throw error;
        Atomics.wait(neverChanged, 0, 0, fullPipePollMs);
        waitedMs += fullPipePollMs;
      }
    }
  }
}
