/** Conformance: all of an EngineModule but `open`, which the other files here test. */
import { execFileSync } from 'node:child_process';
import { join } from 'node:path';
import type { EngineOptions } from '../../../engines/engine.js';
import type { EngineModule } from '../../../engines/module.js';
import { engineModules, moduleOf, resolveUrl } from '../../../engines/registry.js';
import type { OutsideSession } from '../../../engines/shared/scratch.js';
import type { StepDatabase } from '../../../values/step-database.js';
import { temporaryFolder } from '../../support/folders.js';
import { testHost } from '../../support/host.js';
import { afterThisTest, describeEach, failure, kindsOf, newOwner, open } from '../harness.js';
import { setUp, tagOf, type Kind } from '../harness.js';
import { untouched } from '../store.js';

function optionsFor(url: string): EngineOptions {
  return { url, poolSize: 1, lockTimeoutMs: 10_000, host: testHost() };
}

test('resolving a URL loads no driver, and no package but the one that suggests spellings', () => {
  const script = `
    import { createRequire } from 'node:module';
    import { engineModules, resolveUrl } from './dist/engines/registry.js';
    const cache = createRequire(process.cwd() + '/').cache;
    const packages = () => Object.keys(cache).filter((path) => /node_modules.(?!fastest)/.test(path)).length;
    for (const { exampleUrl } of engineModules) resolveUrl(exampleUrl, '/');
    const afterResolving = packages();
    await import('pg');
    console.log(JSON.stringify({ afterResolving, seesDrivers: packages() > 0 }));`;
  const output = execFileSync(process.execPath, ['--input-type=module', '-e', script]);
  expect(JSON.parse(String(output))).toEqual({ afterResolving: 0, seesDrivers: true });
});

for (const module of engineModules) {
  describe(`the ${module.name} engine`, () => urlTests(module));
  // These do not depend on the set-up, so one is enough.
  describeEach('a module', (kind) => toolTests(module, kind), kindsOf(module).slice(0, 1));
}

function urlTests(module: EngineModule): void {
  const { exampleUrl, storage } = module;

  test('has a fixture in the conformance suite', () => {
    expect(kindsOf(module)).not.toEqual([]);
  });

  test('is selected by each of its schemes', () => {
    const rest = exampleUrl.slice(exampleUrl.indexOf(':'));
    for (const scheme of module.schemes) expect(moduleOf(scheme + rest)).toBe(module);
  });

  test('resolves a URL to one that no longer depends on a base directory', () => {
    const url = resolveUrl(exampleUrl, '/project');
    expect(moduleOf(url)).toBe(module);
    expect(resolveUrl(url, '/elsewhere')).toBe(url);
    expect(module.locationOf(url)).toMatch(storage === 'server' ? /^host:\d+$/ : /^\/project\/./);
  });

  test('refuses a URL that names nothing', () => {
    expect(() => resolveUrl(`${module.schemes[0]}:`, '/project')).toThrow(
      expect.objectContaining(failure('bad-input')),
    );
  });

  test('can copy its files exactly if it keeps a folder', () => {
    expect(module.copyFiles !== undefined).toBe(storage === 'folder');
  });
}

function toolTests(module: EngineModule, kind: Kind): void {
  test('describes the engine that it opens', async () => {
    const { engine, database } = await setUp(kind);
    expect(engine.traits.name).toBe(module.name);
    expect(engine.outbox !== undefined).toBe(module.hasOutbox);
    expect(module.usesTimestamps?.(database.url) ?? false).toBe(
      engine.traits.family === 'timestamp',
    );
  });

  test('diagnoses a database while an agent has it open', async () => {
    const fixture = await setUp(kind);
    const { engine, database, owner } = fixture;
    await engine.claimOwner('one', 'east', owner);
    const name = { owner, id: 'b1' };
    await (await fixture.begin(name)).commit();
    const diagnostics = await module.diagnose({ ...optionsFor(database.url), poolsOnServer: [1] });
    afterThisTest(async () => diagnostics.close());
    const { description, checks, contents } = diagnostics;

    expect(description).toContain(module.title);
    expect(Object.keys(checks)).toEqual(expect.arrayContaining(['privileges', 'durability']));
    for (const check of Object.values(checks)) expect(await check()).not.toEqual([]);
    expect(await checks.privileges()).toMatchObject([{ level: 'ok' }]);
    if (contents === undefined) return;
    expect(await contents.owners()).toEqual([{ installation: 'one', database: 'east', owner }]);
    expect(await contents.committedMarkers(owner, name.id)).toEqual([name.id]);
    expect(await contents.prepared()).toEqual([]);
  });

  test('shows a dry run its own writes and its tables, and keeps nothing of it', async () => {
    const fixture = await setUp(kind);
    const { store } = fixture;
    await fixture.engine.close();
    const dryRun = await module.openDryRun(optionsFor(fixture.database.url));
    try {
      const local = await dryRun.begin({ owner: newOwner(), id: 'dry-run' });
      await local.runStep(false, async (access) => {
        await store.increment(access, 'a');
        expect(await store.scan(access)).toEqual({ ...untouched, a: 1 });
        if (dryRun.catalog === undefined) return expect(await access.scan('a')).toHaveLength(1);
        const { listColumns, identifier } = dryRun.catalog;
        const { rows } = await access.sql([listColumns], []);
        const columns = rows
          .filter(({ relation }) => relation === 'items')
          .map((row) => [row.attribute, Number(row.is_key), Number(row.is_default_schema)]);
        expect(columns).toEqual([
          ['name', 1, 1],
          ['amount', 0, 1],
        ]);
        const odd = 'a "b" `c`';
        const quoted = await access.sql([`SELECT 1 AS ${identifier(odd)}`], []);
        expect(quoted.rows).toEqual([{ [odd]: 1 }]);
      });
      await local.rollback();
    } finally {
      await dryRun.close();
    }
    expect(await store.committed()).toEqual(untouched);
    expect(await fixture.markerIds()).toEqual([]);
  });

  test("gives steps and outside sessions the same scratch lists, beside the user's data", async () => {
    const fixture = await setUp(kind);
    const options = optionsFor(fixture.database.url);
    const scratch = await module.openScratch({
      ...options,
      table: 'lists',
      directory: temporaryFolder(),
    });
    const engine = await open(scratch.url);
    const [outside, table] = [scratch.session(engine), scratch.tableSession?.()];
    afterThisTest(async () => [outside, table].forEach((session) => session?.close()));
    await table?.createTable(2);

    await appendOutside(outside, 1, 'commit');
    await appendOutside(outside, 2, 'rollback');
    const branch = await engine.begin(fixture.newName());
    await branch.runStep(false, async (access) => {
      const lists = scratch.listsOf({ ...access, sql: tagOf(access) } as unknown as StepDatabase);
      await lists.append(1, 3);
      expect(await lists.read(1)).toEqual([1, 3]);
    });
    await branch.commit();
    for (let number = 0; number < 4; number++) await table?.rewriteTable(number);
    expect(Object.fromEntries(await outside.readAll(2))).toEqual({ 0: [], 1: [1, 3] });

    expect(await fixture.store.committed()).toEqual(untouched);
    if (table === undefined) return expect(scratch.url).not.toBe(options.url);
    await table.dropTable();
    await table.dropTable();
    await expect(table.readAll(2)).rejects.toMatchObject(failure('failed'));
  });

  if (module.copyFiles === undefined) return;

  test('copies what is committed while an agent has the database open', async () => {
    const fixture = await setUp(kind);
    await (await fixture.incrementing('a')).commit();
    await fixture.incrementing('b');
    const { url } = fixture.database;
    const copy = join(temporaryFolder(), 'copy');
    await module.copyFiles!(module.locationOf(url), copy, testHost());
    fixture.engine = await open(url.replace(module.locationOf(url), copy));
    expect(await fixture.transact(fixture.store.scan)).toEqual({ ...untouched, a: 1 });
  });
}

async function appendOutside(
  session: OutsideSession,
  value: number,
  ending: 'commit' | 'rollback',
): Promise<void> {
  await session.begin(false);
  await session.lists.append(1, value);
  await session[ending]();
}
