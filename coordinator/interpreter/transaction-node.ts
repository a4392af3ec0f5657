/** A plan's transaction: replayed if the journal has it, and run for real if not. */
import { callsOf, type CallNode, type TransactionNode } from '../../tasl-lang/plan.js';
import { MongrelError, explain, hasCode, inContext, invariant } from '../../values/errors.js';
import { decodeJson, encodeJson } from '../../values/json.js';
import type { Json } from '../../values/types.js';
import { NeedsAttention, type RetryState } from '../commit/retry-state.js';
import type { Attempt } from '../commit/attempt.js';
import type { Participant } from '../commit/roles.js';
import { runTransaction } from '../commit/transaction.js';
import type { RecordedCall, TransactionEntry } from '../state/entries.js';
import { asServed } from './compatibility.js';
import { Excluded, claimCall, queueBehind } from './exclusion-nodes.js';
import { asFailure } from './failure.js';
import { wouldEndRun } from './final.js';
import type { Flow, Frame } from './frame.js';
import { decisionLogOf } from '../runs/decision-log.js';
import { hasPivot } from '../runs/journal.js';
import type { Run } from '../runs/run.js';
import { entryVariable } from './variables.js';

const knownParticipants = new WeakMap<TransactionNode, Participant[]>();

export function participantsOfTransaction(node: TransactionNode): Participant[] {
  const participants = knownParticipants.get(node) ?? participantsOf(callsOf(node.body));
  knownParticipants.set(node, participants);
  return participants;
}

export async function runTransactionNode(
  frame: Frame,
  node: TransactionNode,
  path: string,
): Promise<Flow> {
  const { run, variables } = frame;
  const recorded = run.journal.at('transaction', path);
  let flow: Flow;
  try {
    flow = await (recorded === undefined
      ? run.withRetryState('running', node.name, (retryState) =>
          runUnlessExcluded(frame, node, path, retryState),
        )
      : frame.runBlock({ ...frame, callStep: replaying(recorded) }, node.body, path));
  } catch (error) {
    throw explained(error, node, { path, after: variables.after });
  }
  // There is none if it called no step.
  const entry = run.journal.at('transaction', path);
  if (entry !== undefined) variables.after = [entry.sequence];
  variables.set(entryVariable(node.name), entry?.sequence ?? null);
  return flow;
}

function explained(
  error: unknown,
  node: TransactionNode,
  planPath: Pick<TransactionEntry, 'path' | 'after'>,
): unknown {
  const hasResults = callsOf(node.body).some((call) => call.variable !== undefined);
  const stuck = { kind: 'transaction', name: node.name, hasResults, ...planPath } as const;
  const failure = asFailure(error, stuck);
  if (failure instanceof NeedsAttention) failure.stuck ??= stuck;
  return failure instanceof MongrelError ? new NeedsAttention(explain(failure), stuck) : failure;
}

function replaying({ calls, decision }: TransactionEntry): Frame['callStep'] {
  if (decision === undefined) return () => Promise.resolve(null);
  let next = 0;
  return ({ database, step }) => {
    const call = calls[next++];
    invariant(call?.database === database && call.step === step, 'a replay makes the same calls');
    return Promise.resolve(call.result);
  };
}

/** A transaction that meets an exclusion is rolled back, so that it holds nothing while it queues. */
async function runUnlessExcluded(
  frame: Frame,
  node: TransactionNode,
  path: string,
  retryState: RetryState,
): Promise<Flow> {
  while (true) {
    try {
      return await runForReal(frame, node, path, retryState);
    } catch (error) {
      if (!(error instanceof Excluded)) throw error;
      await queueBehind(frame, error, retryState);
    }
  }
}

async function runForReal(
  frame: Frame,
  node: TransactionNode,
  path: string,
  retryState: RetryState,
): Promise<Flow> {
  const { run, cancelled } = frame;
  const { variables, flow } = await runTransaction({
    context: run.context,
    run: run.id,
    participants: participantsOfTransaction(node),
    retryState,
    mustCommit: run.stored.parent !== null,
    cancelled,
    halted: run.halted,
    async steps(attempt) {
      const calls: RecordedCall[] = [];
      let sent = 0;
      const variables = frame.variables.fork();
      const callStep: Frame['callStep'] = async (call, args) => {
        const index = sent++;
        const recorded = await execute(run, attempt, call, args);
        calls[index] = recorded;
        return recorded.result;
      };
      const flow = await frame.runBlock({ ...frame, variables, callStep }, node.body, path);
      attempt.isFinal = await wouldEndRun({ ...frame, variables }, path, flow);
      return { calls, variables, flow, isFinal: attempt.isFinal };
    },
    async committing({ calls, variables: { after }, isFinal }, commit) {
      const pivots = hasPivot(calls) ? 1 : 0;
      run.pivotsInFlight += pivots;
      try {
        const entry = { kind: 'transaction', name: node.name, path, after, calls } as const;
        await commit(decisionLogOf(run, retryState, isFinal ? { ...entry, isFinal } : entry));
      } finally {
        run.pivotsInFlight -= pivots;
      }
    },
  });
  frame.variables.merge(variables);
  return flow;
}

async function execute(
  run: Run,
  attempt: Attempt,
  call: CallNode,
  args: Json,
): Promise<RecordedCall> {
  const { database, step, signature } = call;
  attempt.onEnd(claimCall(run, call, args));
  try {
    const served = asServed(call, args, attempt.catalogAt(database));
    const reply = attempt.execute(database, step, served.fingerprint, encodeJson(served.args));
    const result = served.readResult(decodeJson(await reply));
    return { database, step, effect: signature.effect, args, result };
  } catch (error) {
    // A refusal is the step's own message to the user, and stays as it was written.
    if (!hasCode(error, 'failed', 'bad-input', 'step-changed', 'over-limit')) throw error;
    throw inContext(`${database}.${step}`, error);
  }
}

function participantsOf(calls: readonly CallNode[]): Participant[] {
  const databases = new Set(calls.map((call) => call.database));
  return [...databases].map((database) => {
    const writes = calls.filter(
      (call) => call.database === database && call.signature.effect !== 'read',
    );
    const withoutUndo = writes.find((call) => call.signature.effect !== 'undoable');
    return { database, writes: writes.length > 0, stepWithoutUndo: withoutUndo?.step };
  });
}
