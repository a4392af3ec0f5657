/** An agent on its own, spoken to as a coordinator would. */
import { createAgent, type Agent } from '../../agent/open.js';
import { openEngine } from '../../engines/registry.js';
import { readLibrary } from '../../step-libraries/library.js';
import { Wal } from '../../logger/wal.js';
import { systemDisk } from '../../host/disk.js';
import ledgerSteps from '../support/ledger-steps.mjs';
import { attachment, bulletin } from '../support/bulletin.js';
import { allEngineKinds, describeOn, testOn, type EngineKind } from '../support/databases.js';
import { temporaryFolder } from '../support/folders.js';
import { testHost } from '../support/host.js';
import { createLedger } from '../support/ledger.js';

const library = readLibrary(ledgerSteps);
const start = { run: 'r', age: 1, exclusive: false, stamp: 0, waitDie: false };
const agents: Agent[] = [];

afterEach(async () => {
  for (const agent of agents.splice(0)) await agent.close();
});

async function setUp(kind: EngineKind) {
  const ledger = await createLedger(kind);
  const directory = temporaryFolder();
  async function attach(epoch = 1, settledBelow = '') {
    const { calls } = agents.at(-1)!.connect();
    await calls.attach(attachment(settledBelow, epoch));
    const execute = (branch: string, step: string, ordinal = 0) =>
      calls.execute({
        branch,
        start: ordinal === 0 ? start : null,
        ordinal,
        step,
        fingerprint: library.get(step)!.signature.fingerprint,
        argsJson: '{"account":1,"amount":1,"tag":"t"}',
      });
    const commit = (branch: string) => calls.decide({ branch, lone: true });
    const compensate = async (branch: string, undoes: string) => {
      await calls.compensate({ branch, start, undoes });
      await commit(branch);
    };
    return { calls, execute, commit, compensate };
  }
  async function restart(settledBelow = '') {
    await agents.pop()?.close();
    agents.push(
      createAgent({ name: 'east', url: ledger.url, library, directory, host: testHost() }),
    );
    return attach(1, settledBelow);
  }
  return { ledger, directory, attach, restart, agent: await restart() };
}

for (const kind of allEngineKinds) {
  describeOn(kind)(kind, () => {
    test('a compensation for a step that never ran does nothing, and the step is then refused', async () => {
      const { ledger, agent, restart } = await setUp(kind);
      await agent.compensate('b', 'a');
      await expect(agent.execute('a', 'withdraw')).rejects.toMatchObject({ code: 'conflict' });

      // With the agent's memory gone, the marker alone keeps the step out.
      const fresh = await restart();
      await fresh.execute('a', 'withdraw');
      await expect(fresh.commit('a')).rejects.toMatchObject({ code: 'conflict' });
      expect(await ledger.effects('t')).toEqual([]);
    });

    test('a second compensation of the same branch does nothing, before and after a restart', async () => {
      const { ledger, agent, restart } = await setUp(kind);
      await agent.execute('a', 'withdraw');
      await agent.commit('a');
      await agent.compensate('b', 'a');
      await agent.compensate('c', 'a');
      await (await restart()).compensate('d', 'a');
      expect(await ledger.effects('t')).toEqual(['withdraw', 'refund']);
    });

    test('a step with an unknown result is resolved by its marker, for good', async () => {
      const { agent, restart } = await setUp(kind);
      await agent.execute('a', 'burn');
      await agent.commit('a');
      await agent.execute('b', 'burn');
      expect(await agent.calls.resolve({ branch: 'b' })).toEqual({ committed: false });
      await expect(agent.commit('b')).rejects.toMatchObject({ code: 'conflict' });
      expect(await (await restart()).calls.resolve({ branch: 'a' })).toEqual({ committed: true });
    });
  });
}

test('a compensation whose record is gone is an error, not a success', async () => {
  const { agent, restart } = await setUp('sqlite');
  await agent.execute('a', 'withdraw');
  await agent.commit('a');
  await agent.calls.forget({ runs: [{ run: 'r', branches: ['a'] }] });
  await expect(agent.compensate('b', 'a')).rejects.toMatchObject({ code: 'mismatch' });
  await agent.calls.sweep(bulletin('c'));
  await expect((await restart('c')).compensate('d', 'a')).rejects.toMatchObject({
    code: 'mismatch',
  });
});

test('the marker of a compensation that is redone lies above what a sweep may be pruning', async () => {
  const { ledger, agent, restart } = await setUp('sqlite');
  await agent.execute('a', 'withdraw');
  await agent.commit('a');
  await agent.calls.compensate({ branch: 'c', start, undoes: 'a' });
  await agent.calls.vote({ branch: 'c', role: 'EARLY', stamp: 1 });
  await agent.calls.commitEarly({ branch: 'c' });
  await (await restart()).calls.finish({ branch: 'c', committed: true });
  await ledger.query("DELETE FROM mongrel_markers WHERE id < 'c'");
  expect(
    await ledger.query("SELECT 1 FROM mongrel_markers WHERE outcome = 'committed'"),
  ).toHaveLength(1);
  expect(await ledger.effects('t')).toEqual(['withdraw', 'refund']);
});

test('a newer coordinator shuts the older one out, and rolls its open branch back', async () => {
  const { ledger, agent, attach } = await setUp('sqlite');
  await agent.execute('a', 'withdraw');
  const newer = await attach(2);
  await expect(agent.commit('a')).rejects.toMatchObject({ code: 'unreachable' });
  await expect(attach(1)).rejects.toThrow(/newer coordinator/);
  await newer.execute('b', 'deposit');
  await newer.commit('b');
  expect(await ledger.effects('t')).toEqual(['deposit']);
});

test('the log chains undo records, and each CLR points at the next to undo', async () => {
  const { agent, directory } = await setUp('sqlite');
  await agent.execute('a', 'withdraw');
  await agent.execute('a', 'deposit', 1);
  await agent.commit('a');
  await agent.compensate('b', 'a');
  await agents.pop()!.close();

  const wal = await Wal.open({ directory, disk: systemDisk, host: testHost() });
  const records = [...wal.scan()].map(({ lsn, payload }) => ({
    lsn,
    ...JSON.parse(Buffer.from(payload).toString()),
  }));
  await wal.close();
  const [first, second] = records.filter(({ type }) => type === 'undo');
  expect([first, second]).toMatchObject([
    { step: 'refund', previous: 0 },
    { step: 'reclaim', previous: first.lsn },
  ]);
  expect(records.filter(({ type }) => type === 'compensation')).toMatchObject([
    { undoNext: first.lsn },
    { undoNext: 0 },
  ]);
});

testOn('mysql')('a sweep names the branches in doubt, even if it cannot prune', async () => {
  const { ledger, agent } = await setUp('mysql');
  await agent.execute('a', 'burn');
  await agent.commit('a');
  await agent.execute('b', 'burn');
  await agent.calls.vote({ branch: 'b', role: 'PREPARED', stamp: 1 });
  const outside = await ledger.connect();
  await outside.query('SET TRANSACTION ISOLATION LEVEL READ COMMITTED');
  await outside.query('BEGIN');
  const [{ owner }] = await outside.query('SELECT owner FROM mongrel_owners');
  await outside.query("SELECT 1 FROM mongrel_markers WHERE owner = ? AND id = 'a' FOR UPDATE", [
    owner,
  ]);
  expect((await agent.calls.sweep(bulletin('b'))).inDoubt).toEqual(['b']);
  await outside.query('COMMIT');
  await agent.calls.finish({ branch: 'b', committed: false });
  await agent.calls.sweep(bulletin('b'));
  expect(await ledger.query("SELECT 1 FROM mongrel_markers WHERE id = 'a'")).toEqual([]);
});

for (const kind of ['postgres', 'mysql'] as const) {
  testOn(kind)(
    `${kind}: sweeps find a prepare that lands after the restart, and nobody else's`,
    async () => {
      const { ledger, agent } = await setUp(kind);
      const engine = await openEngine({
        url: ledger.url,
        poolSize: 2,
        lockTimeoutMs: 1000,
        host: testHost(),
      });
      const names = [
        { owner: (await engine.readOwner('i', 'east'))!, id: 'late' },
        { owner: await engine.claimOwner('other', 'east', testHost().uniqueId()), id: 'foreign' },
      ];
      for (const name of names) await (await engine.begin(name)).prepare(1);
      await engine.close();

      await agent.calls.sweep(bulletin());
      expect((await agent.calls.sweep(bulletin())).inDoubt).toEqual(['late']);
      await agent.calls.finish({ branch: 'late', committed: false });
      expect(await ledger.preparedTransactions()).toEqual([expect.stringContaining('foreign')]);
    },
  );
}
