#!/usr/bin/env node
import { MongrelError } from '../values/errors.js';
import { requireSupportedNode } from './node-version.js';
import { exitCodeOfError, exitCodes, type ExitCode } from './terminal/exit-codes.js';
import { flushOutput, printError, setUpOutput } from './terminal/output.js';

/** Exits outright, since a step library may have left a timer or a socket open. */
async function exit(code: ExitCode): Promise<never> {
  await flushOutput();
  process.exit(code);
}

/** Node.js would exit with 1 or 0 here, and both of those claim to know the outcome. */
function crash(error: unknown): void {
  printError(error);
  void exit(exitCodes.unavailable);
}

const words = process.argv.slice(2);
// Looked for ahead of the parser, whose own errors must come as JSON too.
const optionWords = words.includes('--') ? words.slice(0, words.indexOf('--')) : words;
setUpOutput({ json: optionWords.includes('--json') });

process.on('uncaughtException', crash);
process.on('beforeExit', () => {
  crash(new MongrelError('internal', 'the command was waiting for something that cannot happen'));
});

try {
  requireSupportedNode(process.versions.node);
  // Loaded only now, since another version of Node.js may fail on them with no word of the cause.
  const [{ guardProcess }, { runCommandLine }] = await Promise.all([
    import('../runtime/guard/process.js'),
    import('./program.js'),
  ]);
  guardProcess();
  await exit(await runCommandLine(words));
} catch (error) {
  printError(error);
  await exit(exitCodeOfError(error));
}
