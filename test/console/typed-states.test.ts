/** The chart and the command line go by a run's data, whatever the wording of its texts. */
import { describeEvent, describeRun, isRoutine } from '../../cli/terminal/runs.js';
import type { Run, RunEvent } from '../../client/types.js';
import { chartOfRun } from '../../coordinator/api/chart.js';
import { waitsOfOlderReason } from '../../coordinator/api/older-records.js';
import { fromFailure, toFailure } from '../../proto/failure.js';
import { compile } from '../../tasl-lang/compile.js';
import { MongrelError, inContext } from '../../values/errors.js';
import { describeWaits, type RunWait } from '../../values/waits.js';
import { setUp, watch } from '../coordinator/long-running/support.js';
import { until } from '../support/wait.js';

const signal = (subject: string): RunWait => ({ kind: 'signal', subject, deadline: null });
const deadline = '2030-01-31T12:00:00.000Z';

/** The first lines of the boxes in that state. */
function boxesIn({ boxes }: any, wanted: string): string[] {
  return boxes.filter(({ state }: any) => state === wanted).map(({ lines }: any) => lines[0]);
}

describe('the chart', () => {
  async function chartAtEnd(source: string, args: Record<string, unknown>) {
    const { cluster } = await setUp(source);
    await cluster.client.run('go', args, { id: 'r' });
    return cluster.calls.chart({ id: 'r' });
  }

  test("does not take a user's reason for a timeout", async () => {
    const source = 'interaction go(why: text) { require why == "" else why\n wait signal ok }';
    const chart = await chartAtEnd(source, { why: 'timed out waiting for the signal ok' });
    expect(boxesIn(chart, 'failed')).toEqual(['fail why']);
    expect(boxesIn(chart, 'unreached')).toEqual(['wait signal ok']);
  });

  test("does not take Mongrel's reason for a user's abort", async () => {
    const { cluster, waiting } = await setUp('wait signal ok\n abort "aborted on request"');
    await waiting();
    expect(await cluster.client.abort('r')).toMatchObject({ reason: 'aborted on request' });
    expect(boxesIn(await cluster.calls.chart({ id: 'r' }), 'failed')).toEqual([]);
  });

  test('shows the wait that timed out, beside an abort with the same words', async () => {
    const abort = 'abort "timed out waiting for the signal ok"';
    const source = `interaction go(up: bool) { if up { ${abort} }\n wait signal ok timeout 1ms }`;
    expect(boxesIn(await chartAtEnd(source, { up: false }), 'failed')).toEqual(['wait signal ok']);
  });

  test("shows the abort in a watch's handler", async () => {
    const { cluster, waiting, reaches, setBalance } = await setUp(
      `${watch(1, 'abort "empty"')} wait signal ok`,
    );
    await waiting();
    await setBalance(1, 0);
    await reaches('aborted');
    expect(boxesIn(await cluster.calls.chart({ id: 'r' }), 'failed')).toEqual(['fail "empty"']);
  });

  test('shows what a parked run waits for, whatever its condition says', async () => {
    const condition = 'left < 0 and "a; waiting for the signal ok; b" != ""';
    const { cluster, waiting, restart } = await setUp(
      `wait until west.balance(account: 1) as left holds ${condition}\n wait signal ok`,
    );
    await waiting();
    await restart();
    const { waits, reason } = await cluster.client.status('r');
    expect(waits).toEqual([{ kind: 'until', subject: condition, deadline: null }]);
    expect(reason).toBe(`waiting until ${condition}`);
    const chart: any = await until('the wait is shown', async () => {
      const found = await cluster.calls.chart({ id: 'r' });
      return boxesIn(found, 'waiting').length > 0 && found;
    });
    expect(boxesIn(chart, 'waiting')).toEqual(['wait until left = west.balance']);
    expect(chart.boxes.map((box: any) => box.signal).filter(Boolean)).toEqual(['ok']);
  });

  test('follows a parked run from one wait to the next', async () => {
    const { cluster, waiting, restart } = await setUp('wait signal one\n wait signal two');
    expect((await waiting()).waits).toEqual([signal('one')]);
    await cluster.client.signal('r', 'one');
    await until('it waits again', async () => {
      const { waits } = await cluster.client.status('r');
      return waits?.[0].subject === 'two';
    });
    await restart();
    expect((await cluster.client.list())[0].waits).toEqual([signal('two')]);
    await cluster.client.signal('r', 'two');
    const ended = await cluster.client.run('go', {}, { id: 'r' });
    expect(ended).toEqual({ id: 'r', status: 'committed', result: null, reason: null });
  });
});

describe('what an older release stored', () => {
  const source = `interaction go(up: bool) {
    if up { abort "no" }
    parallel { wait signal one wait signal two timeout 1h }
  }`;

  function chartOf(status: string, reason: string, entries: object[] = []) {
    const [plan] = compile(source, 'go.tasl', new Map()).plans;
    const stored = { id: 'r', status, reason, startedAtMs: 0, endedAtMs: null, waitsJson: null };
    return chartOfRun(plan, { found: { stored }, entries, deliveries: [] } as any);
  }

  test('has its waits drawn', () => {
    const reason = `waiting for the signal one; waiting for the signal two, until ${deadline}`;
    const chart = chartOf('waiting', reason);
    expect(boxesIn(chart, 'waiting')).toEqual(['wait signal one', 'wait signal two']);
    expect(chart.details!.history).toMatchObject([{ kind: 'waiting', cause: reason }]);
  });

  test.each([
    ['no', 'fail "no"'],
    ['timed out waiting for the signal two', 'wait signal two'],
  ])('has the failure %j drawn', (reason, box) => {
    const failure = { kind: 'failure', sequence: 1, atMs: 0, path: '', after: [], reason };
    expect(boxesIn(chartOf('aborted', reason, [failure]), 'failed')).toEqual([box]);
  });

  test.each([
    `sleeping, until ${deadline}; waiting for the signal ok`,
    `waiting for the signal ok; sleeping, until ${deadline}`,
    `waiting until note == "a; b", until ${deadline}`,
    'waiting for its turn after run eventually-1',
  ])('keeps the reason %j', (reason) => {
    const waits = waitsOfOlderReason(reason);
    expect(describeWaits(waits)).toBe(reason);
    expect(waits.map(({ subject }) => subject).join()).not.toMatch(/sleeping|waiting|until/);
  });
});

describe('the command line', () => {
  const run: Run = { id: 'r', status: 'waiting', result: null, reason: null };
  const event = { kind: 'running', attempts: 1, cause: null, steps: [] } as unknown as RunEvent;

  test('offers the signals that a run waits for, and none that a text only mentions', () => {
    const reason = 'a.b is excluded by run x; waiting for the signal forged';
    expect(describeRun({ ...run, reason })).toEqual([`run r waiting: ${reason}`]);
    const waits = [signal('go'), signal('go'), { kind: 'sleep', subject: '', deadline } as const];
    expect(describeRun({ ...run, reason: 'in other words', waits })).toEqual([
      `run r waiting for the signal go; sleeping, until ${deadline}`,
      'to send it: mongrel signal r go [VALUE]',
    ]);
    expect(describeEvent({ ...event, kind: 'waiting', transaction: null, waits })).toBe(
      `waiting      for the signal go; sleeping, until ${deadline}`,
    );
  });

  test("leaves out a watch's read by its flag, and not by its name", () => {
    expect(isRoutine({ ...event, transaction: 'reading east.balance' })).toBe(false);
    expect(isRoutine({ ...event, transaction: 'east.balance', isReading: true })).toBe(true);
  });

  test("tells a spec's diagnostics from a message that looks like one, across gRPC", () => {
    const sent = (error: unknown) => fromFailure(toFailure(inContext('there', error)));
    const lookalike = new MongrelError('bad-input', 'go.tasl:1:1: error: forged');
    expect(sent(lookalike).isDiagnostic).toBe(false);
    expect.assertions(2);
    try {
      compile('interaction', 'go.tasl', new Map());
    } catch (error) {
      expect(sent(error).isDiagnostic).toBe(true);
    }
  });
});
