/**
 * Ends the process once a step has blocked its event loop for the step limit. That is as
 * safe as any crash. The inspector, used in this process and with no port, interrupts the main
 * thread to ask which step it is in. If it is in none, it is left alone.
 */
import { writeSync } from 'node:fs';
import { Session, type Runtime } from 'node:inspector';
import { workerData } from 'node:worker_threads';
import { recordStuckCall, type CallIdentity } from './stuck-calls.js';
import type { WatchdogConfig } from './watchdog.js';

const { heartbeat, heartbeatMs, stuckAfterMs, runningStepExpression } =
  workerData as WatchdogConfig;
const standardError = 2;

let lastCount = 0;
/** Added up from ticks, so that a process that was suspended does not look stuck. */
let silentMs = 0;
let suspect: CallIdentity | undefined;
/** The ticks for which a question has been unanswered. Undefined while there is none. */
let unansweredTicks: number | undefined;

setInterval(() => {
  const count = Atomics.load(heartbeat, 0);
  silentMs = count === lastCount ? silentMs + heartbeatMs : 0;
  lastCount = count;
  if (silentMs === 0) suspect = undefined;
  if (unansweredTicks !== undefined) unansweredTicks += 1;
  else if (silentMs > stuckAfterMs) void investigate(count);
}, heartbeatMs);

/**
 * The same call must be seen twice: it may only have resumed after something else blocked the thread.
 * But a late answer means that the thread was outside JavaScript, as in one long SQLite statement, and
 * it names the step that this returned to. That step's session is lost, so it would run again for ever.
 */
async function investigate(count: number): Promise<void> {
  unansweredTicks = 0;
  const running = await askMainThread();
  const isLate = unansweredTicks > 1;
  unansweredTicks = undefined;
  if (running !== undefined && isLate) endProcess(running);
  if (running === undefined || Atomics.load(heartbeat, 0) !== count) return;
  if (JSON.stringify(running) === JSON.stringify(suspect)) endProcess(running);
  suspect = running;
}

async function askMainThread(): Promise<CallIdentity | undefined> {
  const session = new Session();
  session.connectToMainThread();
  try {
    const request = { expression: runningStepExpression, returnByValue: true };
    return await new Promise((resolve, reject) => {
      session.post('Runtime.evaluate', request, (error, reply) => {
        if (error === null)
          resolve((reply as Runtime.EvaluateReturnType).result.value as CallIdentity | undefined);
        else reject(error);
      });
    });
  } finally {
    session.disconnect();
  }
}

/** Without its record the call would be made again, so if the write fails, the process is not ended. */
function endProcess(call: CallIdentity): void {
  recordStuckCall(call);
  const { database, step } = call;
  const msg = `a step has not yielded for ${stuckAfterMs} ms, so its process is ended`;
  const line = { level: 60, time: Date.now(), pid: process.pid, database, step, msg };
  try {
    writeSync(standardError, `${JSON.stringify(line)}\n`);
  } finally {
    process.kill(process.pid, 'SIGKILL');
  }
}
