import { pino } from 'pino';
import type { OrderSettings } from '../../../agent/enforcers/choose.js';
import type { AgentCalls } from '../../../proto/services.js';
import { MongrelError } from '../../../values/errors.js';
import { orderModes, type OrderMode } from '../../../values/modes.js';
import { latch } from '../../support/cluster.js';
import { seededRandom, testSeed } from '../../support/random.js';
import { until } from '../../support/wait.js';
import { startSites, testAt, type Kind } from './sites.js';

const seed = testSeed('modes');

/** Each adds one to a counter in both databases, in either order, and returns what it wrote. */
const counting = `
interaction count(eastFirst: bool) {
  transaction {
    let w = 0
    if not eastFirst { w = west.write(item: "y", value: west.read(item: "y") + 1) }
    let e = east.write(item: "x", value: east.read(item: "x") + 1)
    if eastFirst { w = west.write(item: "y", value: west.read(item: "y") + 1) }
  }
  return [e, w]
}`;

const enforcers: [OrderMode, Kind, OrderSettings, string][] = [
  ['normal-commit', 'mysql', {}, 'locking: the locks alone'],
  ['normal-commit', 'postgres', {}, 'graph: snapshot order, sentinel'],
  ['normal-commit', 'to', {}, 'timestamp: checks timestamps'],
  ['normal-begin', 'mysql', {}, 'locking: order list'],
  ['normal-begin', 'mysql', { ticket: true }, 'locking: ticket'],
  ['normal-begin', 'postgres', {}, 'graph: order list, snapshot order, sentinel'],
  ['normal-begin', 'to', { start: 'late' }, 'timestamp: starts late'],
  ['normal-begin', 'to', { start: 'at-once' }, 'timestamp: starts at once'],
  ['certifier-commit', 'mysql', {}, 'locking: reports votes'],
  ['certifier-commit', 'postgres', {}, 'graph: reports votes, snapshot order, sentinel'],
  ['certifier-commit', 'to', {}, 'timestamp: reports timestamps'],
  ['certifier-begin', 'mysql', {}, 'locking: reports lock points'],
  ['certifier-begin', 'postgres', {}, 'graph: reports votes, snapshot order, sentinel'],
  ['certifier-begin', 'to', {}, 'timestamp: reports timestamps'],
  // Beyond the fourteen: the graph family's other ways of being forced.
  ['normal-commit', 'postgres', { ticket: true }, 'graph: ticket'],
  ['certifier-begin', 'postgres', { ticket: true }, 'graph: ticket'],
  ['normal-begin', 'sgt', {}, 'graph: order list, ticket at the vote'],
  ['certifier-begin', 'sgt', {}, 'graph: reports votes, ticket at the vote'],
];

for (const [mode, east, settings, enforcer] of enforcers) {
  testAt(east)(
    `${mode}, ${enforcer}: on one hot item, every transaction finishes, in the mode's order`,
    async () => {
      const lines: any[] = [];
      const log = pino({}, { write: (line: string) => lines.push(JSON.parse(line)) });
      const { cluster, sites } = await startSites(
        { east, west: '2pl' },
        { mode, host: { log } },
        settings,
      );
      expect(lines.find(({ database }) => database === 'east').enforcer).toBe(
        `${mode}, ${enforcer}`,
      );

      // A run's last attempt is the one that committed.
      const begun: string[] = [];
      const attempts = new Set<string>();
      const note = (_: string, { start, branch }: any, send: () => Promise<unknown>) => {
        if (start && !attempts.has(branch)) begun.push(start.run);
        if (start) attempts.add(branch);
        return send();
      };
      cluster.interceptors.set('east', note).set('west', note);
      await cluster.client.define(counting);
      const random = seededRandom(seed);
      const runs = await Promise.all(
        Array.from({ length: 12 }, () =>
          cluster.client.run('count', { eastFirst: random.next() < 0.5 }),
        ),
      );

      runs.sort((a: any, b: any) => a.result[0] - b.result[0]);
      expect(runs.map(({ result }) => result)).toEqual(
        runs.map((_, index) => [index + 1, index + 1]),
      );
      if (mode.endsWith('begin')) {
        const ids = runs.map(({ id }) => id);
        expect(ids).toEqual(ids.toSorted((a, b) => begun.lastIndexOf(a) - begun.lastIndexOf(b)));
      }
      if (settings.ticket) {
        expect(
          await sites.east.sql!.query('SELECT 1 FROM mongrel_ticket WHERE taken = 12'),
        ).toHaveLength(1);
      }
    },
  );
}

/** A server also reports the waits in other tests' databases, by session numbers such as `#7`. */
async function hasBranchBehindAnother(agent: AgentCalls): Promise<boolean> {
  const { waits } = await agent.waits({}).catch(() => ({ waits: [] }));
  return waits.some(({ waiter, holder }) => !waiter.startsWith('#') && !holder.startsWith('#'));
}

/** `early` begins first and is held up; `late` then tries to write what `early` is yet to read. */
for (const kind of ['postgres', 'mysql', '2pl', 'to', 'sgt'] as const) {
  describe.each(orderModes)(
    `a transaction that begins first and reads last, on ${kind} under %s,`,
    (mode) => {
      testAt(kind)(
        mode.endsWith('begin') ? 'comes first, or begins again' : 'comes second, or reads the past',
        async () => {
          const held = latch();
          let attempts = 0;
          const pause = { readOnly: true, run: () => ((attempts += 1), held.wait()) };
          const { cluster } = await startSites(
            { east: kind, west: '2pl' },
            // Past its lock timeout, an order list turns the later one away before it can wait.
            { mode, lockTimeoutMs: 600_000, steps: { pause } },
          );
          await cluster.client.define(`
        interaction early() { transaction { west.pause() let x = east.read(item: "x") } return x }
        interaction late() { east.write(item: "x", value: 1) }`);
          const early = cluster.client.run('early');
          await held.reached;
          let ended = false;
          const late = cluster.client.run('late').finally(() => (ended = true));
          await until('the later one has ended, or waits for its turn', async () => {
            return ended || (await hasBranchBehindAnother(cluster.sessions.get('east')!));
          });
          held.release();
          const [{ result }] = await Promise.all([early, late]);
          // In commit order it simply reads the later one's write. In begin order, no attempt that
          // began before the writer's may have seen it.
          if (mode.endsWith('commit')) expect([result, attempts]).toEqual([1, 1]);
          else expect(result === 0 || attempts > 1).toBe(true);
        },
      );
    },
  );
}

test('a coordinator and an agent that disagree on the mode refuse to work together', async () => {
  const { cluster } = await startSites({ east: 'sqlite', west: '2pl' });
  await cluster.stopCoordinator();
  await cluster.startCoordinator('certifier-begin');
  await expect(cluster.client.define(counting)).rejects.toMatchObject({
    code: 'mismatch',
    message: expect.stringMatching(
      /agent is in the mode normal-commit, and the coordinator in certifier-begin/,
    ),
  });
});

test.each([
  ['to', { ticket: true }, /takes no ticket/],
  ['sqlite', { start: 'late' }, /only a timestamp engine/],
] as const)('%s refuses a setting of another family', async (east, settings, cause) => {
  await expect(startSites({ east }, {}, settings)).rejects.toThrow(cause);
});

for (const [east, west] of [
  ['postgres', 'mysql'],
  ['to', 'sgt'],
] as const) {
  testAt(east, west)(
    `${east} and ${west}: any mode takes over from any other, with a decided transaction still prepared`,
    async () => {
      // Each ordered pair of modes follows on once.
      const tour = [0, 1, 0, 2, 0, 3, 1, 2, 1, 3, 2, 3, 0].map((index) => orderModes[index]);
      const { cluster } = await startSites({ east, west }, { mode: tour[0] });
      await cluster.client.define(counting);
      for (const [turn, mode] of tour.slice(1).entries()) {
        const cutOff = latch();
        const branches = new Set<string>();
        const loseCommits = async (kind: string, request: any, send: () => Promise<unknown>) => {
          if (request.start?.run === `old-${turn}`) branches.add(request.branch);
          // A slow sweep may still be telling the last turn's outcome.
          if (kind !== 'finish' || !request.committed || !branches.has(request.branch)) {
            return send();
          }
          void cutOff.wait();
          throw new MongrelError('unreachable', 'cut off');
        };
        cluster.interceptors.set('east', loseCommits).set('west', loseCommits);
        await cluster.client.submit('count', { eastFirst: true }, { id: `old-${turn}` });
        await cutOff.reached;
        await cluster.stopCoordinator();

        for (const name of ['east', 'west']) {
          await cluster.stopAgent(name);
          cluster.startAgent(name, { mode });
        }
        // The old transaction's commit is held back until the new mode's first one is on its way.
        const begun = latch();
        const delayCommits = async (
          kind: string,
          { committed }: any,
          send: () => Promise<unknown>,
        ) => {
          if (kind === 'execute') void begun.wait();
          if (kind === 'finish' && committed) await begun.reached;
          return send();
        };
        cluster.interceptors.set('east', delayCommits).set('west', delayCommits);
        await cluster.startCoordinator(mode);
        const newer = await cluster.client.run('count', { eastFirst: turn % 2 === 0 });
        const older = await cluster.client.run('count', { eastFirst: true }, { id: `old-${turn}` });
        expect([older.result, newer.result]).toEqual(
          [2 * turn + 1, 2 * turn + 2].map((n) => [n, n]),
        );
      }
    },
  );
}
