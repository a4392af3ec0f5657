/** Everything that a command prints. Results go to standard output, the rest to standard error. */
import { Console } from 'node:console';
import { asMongrelError } from '../../values/errors.js';
import { printable } from '../../values/text.js';

const streamChunkLength = 64 * 1024;

let wantsJson = false;
let hasPrintedJson = false;

export function setUpOutput(options: { json: boolean }): void {
  wantsJson = options.json;
  // A step library that logs must not spoil the result.
  globalThis.console = new Console(process.stderr);
  // A reader that has left, such as `head`, is no reason to abandon a run or change the exit code.
  process.stdout.on('error', (error: NodeJS.ErrnoException) => {
    if (error.code !== 'EPIPE') note(`warning: cannot write the result: ${error.message}`);
  });
  process.stderr.on('error', () => undefined);
}

export function printsJson(): boolean {
  return wantsJson;
}

/** Prints the command's result, in whichever form was asked for. */
export function printResult(value: unknown, lines: readonly string[]): void {
  if (wantsJson) printJson(value);
  else printText(lines);
}

/** Part of a result that is for people only. */
export function printText(lines: readonly string[]): void {
  if (!wantsJson) writeLines(process.stdout, lines);
}

/**
 * Prints a result that may be too large to hold, as fast as the reader takes it. With `--json`
 * the lines together are the one value. Stops early if the reader has left.
 */
export async function printStream(lines: Iterable<string>): Promise<void> {
  hasPrintedJson ||= wantsJson;
  let chunk = '';
  try {
    for (const line of lines) {
      chunk += `${printable(line)}\n`;
      if (chunk.length < streamChunkLength) continue;
      const wasTaken = await deliver(chunk);
      chunk = '';
      if (!wasTaken) return;
    }
  } finally {
    if (chunk !== '') await deliver(chunk);
  }
}

function deliver(chunk: string): Promise<boolean> {
  return new Promise((resolve) => process.stdout.write(chunk, (error) => resolve(!error)));
}

export function note(...lines: string[]): void {
  writeLines(process.stderr, lines);
}

export function noteWaitForState(): void {
  note("waiting for another Mongrel process that is using this project's state");
}

/** `fields` go beside `error` in the JSON form. */
export function printError(thrown: unknown, fields: object = {}): void {
  const { code, message, hint, cause, isDiagnostic } = asMongrelError(thrown);
  if (wantsJson && !hasPrintedJson) {
    printJson({ ...fields, error: { code, message, hint: hint ?? null } });
    return;
  }
  note(...(isDiagnostic ? message : `error: ${message}`).split('\n'));
  if (hint !== undefined) note(`  ${hint}`);
  if (code === 'internal' && cause instanceof Error) note(...(cause.stack ?? '').split('\n'));
}

/** Resolves once what was printed has left the process. */
export async function flushOutput(): Promise<void> {
  for (const stream of [process.stdout, process.stderr]) {
    if (stream.writableLength > 0) await new Promise((resolve) => stream.write('', resolve));
  }
}

function printJson(value: unknown): void {
  hasPrintedJson = true;
  // What `printable` adds to JSON's own escapes is valid JSON too.
  writeLines(process.stdout, [JSON.stringify(value)]);
}

function writeLines(stream: NodeJS.WriteStream, lines: readonly string[]): void {
  stream.write(lines.map((line) => `${printable(line)}\n`).join(''));
}
