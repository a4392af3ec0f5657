/** Conformance: markers, owners, and the tables that hold them. */
import { hasCode } from '../../../values/errors.js';
import { engineLimits } from '../../../values/limits.js';
import { isMysql } from '../../support/databases.js';
import { until } from '../../support/wait.js';
import { describeEach, emptyDatabase, failure, forever, newOwner, open } from '../harness.js';
import { concurrentKinds, everyKind, serverKinds, setUp, type Kind } from '../harness.js';
import { untouched } from '../store.js';

describeEach('a fence', fenceTests, everyKind);

function fenceTests(kind: Kind): void {
  test('finds the marker of a committed branch, after a restart too', async () => {
    const fixture = await setUp(kind);
    const branch = await fixture.incrementing('a');
    await branch.commit();
    await fixture.reopen();
    expect(await fixture.engine.fence(branch.name)).toBe('committed');
    expect(await fixture.engine.fence(branch.name)).toBe('committed');
    expect(await fixture.engine.fence({ ...branch.name, owner: newOwner() })).toBe('aborted');
  });

  test('shuts out a branch that comes late', async () => {
    const fixture = await setUp(kind);
    const name = fixture.newName();
    expect(await fixture.engine.fence(name)).toBe('aborted');
    const seals = fixture.engine.traits.canPrepare ? ['prepare' as const] : [];
    for (const seal of ['validate', 'commit', ...seals] as const) {
      const late = await fixture.begin(name);
      await fixture.increment(late, 'a');
      const sealed = seal === 'prepare' ? late.prepare(1) : late[seal]();
      await expect(sealed).rejects.toMatchObject(failure('conflict'));
      await late.rollback();
    }
    expect(await fixture.store.committed()).toEqual(untouched);
  });

  test('never believes a marker that is not committed', async () => {
    const fixture = await setUp(kind, { lockTimeoutMs: 100 });
    const branch = await fixture.incrementing('a');
    await branch.validate();
    // A server's session is ended. The other engines have none, and wait for the branch.
    const fenced = await fixture.engine.fence(branch.name).catch(({ code }) => code);
    expect(fenced).toBe(serverKinds.includes(kind as any) ? 'aborted' : 'lock-timeout');
    await branch.rollback();
    expect(await fixture.engine.fence(branch.name)).toBe('aborted');
  });

  test('agrees with the commit that it races', async () => {
    const fixture = await setUp(kind);
    let commits = 0;
    for (let round = 0; round < 20; round++) {
      // A fence that just misses the commit ends the session all the same, which the pool may hear
      // of only when the next branch uses it.
      const branch = await until('a branch has a live session', async () => {
        const begun = await fixture.begin();
        try {
          await fixture.increment(begun, 'a');
          return begun;
        } catch (error) {
          await begun.rollback();
          if (!hasCode(error, 'unreachable')) throw error;
        }
      });
      const fences = [1, 2].map(() => fixture.engine.fence(branch.name));
      const outcome = await branch.commit().then(
        () => 'committed',
        ({ code }) =>
          branch.rollback().then(() => (code === 'outcome-unknown' ? undefined : 'aborted')),
      );
      const found = await Promise.all(fences);
      expect(found).toEqual([outcome ?? found[0], outcome ?? found[0]]);
      if (found[0] === 'committed') commits++;
    }
    expect((await fixture.store.committed()).a).toBe(commits);
  });

  test('does not deadlock with others on the gap of a missing marker', async () => {
    const fixture = await setUp(kind);
    const names = Array.from({ length: 30 }, () => fixture.newName());
    const outcomes = await Promise.all(
      names.map(async (name, index) => {
        if (index % 2 === 0) return fixture.engine.fence(name);
        await (await fixture.begin(name)).commit();
        return 'committed';
      }),
    );
    expect(outcomes).toEqual(names.map((_name, index) => (index % 2 ? 'committed' : 'aborted')));
  });
}

describeEach(
  'housekeeping',
  (kind) => {
    test('works while the pool is full, and a waiting fence blocks no neighbour', async () => {
      const fixture = await setUp(kind, { poolSize: 2, lockTimeoutMs: forever });
      const [before, holder] = [await fixture.begin(), await fixture.begin()];
      await holder.prepare(1);
      const waiting = fixture.engine.fence(holder.name);
      await fixture.untilLockWaiters(1);
      await fixture.engine.ping();
      expect(await fixture.engine.fence(fixture.newName())).toBe('aborted');
      await before.commit();
      await holder.rollback().catch(() => fixture.engine.finishPrepared(holder.name, 'aborted'));
      expect(await waiting).toBe('aborted');
    });
  },
  concurrentKinds.filter((kind) => kind !== 'postgres-unprepared'),
);

describeEach('a prune', pruneTests, everyKind);

function pruneTests(kind: Kind): void {
  test("deletes the owner's markers below its bound, bytewise", async () => {
    const fixture = await setUp(kind);
    const { engine, owner } = fixture;
    for (const id of ['a-z', 'a.1', 'a0', 'a10', 'a9', 'aa']) await engine.fence({ owner, id });
    await engine.fence({ owner: 'z'.repeat(16), id: '0' });
    await engine.pruneMarkers(owner, 'a10');
    expect(await fixture.markerIds()).toEqual(['a10', 'a9', 'aa', '0']);
  });

  test('goes on past one batch', async () => {
    const fixture = await setUp(kind);
    const names = Array.from({ length: 2 * engineLimits.pruneBatch + 1 }, () => fixture.newName());
    await fixture.addMarkers(names);
    await fixture.engine.pruneMarkers(fixture.owner, names.at(-1)!.id);
    expect(await fixture.markerIds()).toEqual([names.at(-1)!.id]);
  });
}

describeEach('the owner of a database', ownerTests, everyKind);

function ownerTests(kind: Kind): void {
  test('is the first to claim it, for each installation and name', async () => {
    const { engine } = await setUp(kind);
    expect(await engine.readOwner('one', 'east')).toBeUndefined();
    expect(await engine.listOwners('east')).toEqual([]);
    const rivals = [newOwner(), newOwner(), newOwner()];
    const winners = await Promise.all(
      rivals.map((rival) => engine.claimOwner('one', 'east', rival)),
    );
    expect(new Set(winners).size).toBe(1);
    expect(rivals).toContain(winners[0]);
    expect(await engine.readOwner('one', 'east')).toBe(winners[0]);
    expect(await engine.listOwners('east')).toEqual([winners[0]]);
    for (const name of ['East', "l'été \\ 東"]) {
      const owner = newOwner();
      expect(await engine.claimOwner('one', name, owner)).toBe(owner);
    }
    expect(await engine.readOwner('two', 'east')).toBeUndefined();
  });
}

describeEach('a database', (kind) => {
  test('is refused if its format is unknown', async () => {
    const { engine, database, owner } = await setUp(kind);
    await engine.claimOwner('one', 'east', owner);
    await database.query('UPDATE mongrel_owners SET format = 99');
    await expect(engine.readOwner('one', 'east')).rejects.toMatchObject(failure('mismatch', /99/));
    await expect(open(database.url)).rejects.toMatchObject(failure('mismatch', /99/));
  });
});

describeEach('opening', (kind) => {
  test('creates only the mongrel_ tables, even when agents race', async () => {
    const database = await emptyDatabase(kind);
    await Promise.all([1, 2, 3, 4].map(() => open(database.url)));
    const schema = isMysql(kind) ? 'DATABASE()' : "'public'";
    const rows = await database.query(
      kind === 'sqlite'
        ? 'SELECT name FROM sqlite_master'
        : `SELECT table_name AS name FROM information_schema.tables WHERE table_schema = ${schema}`,
    );
    const ticket = kind === 'sqlite' ? [] : ['mongrel_ticket'];
    expect(rows.map((row) => row.name).sort()).toEqual([
      'mongrel_markers',
      'mongrel_owners',
      ...ticket,
    ]);
  });
});
