import { existsSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { openEngine } from '../../engines/registry.js';
import { checkUndo } from '../../testing/index.js';
import { systemHost } from '../../host/host.js';
import { createLog } from '../../host/log.js';
import bank from '../../step-libraries/bank.js';
import { writeProject } from '../support/cli.js';
import { createDatabase, describeOn, testOn, type TestDatabase } from '../support/databases.js';
import { temporaryFolder } from '../support/folders.js';

type Code = (db: any) => unknown;

const withdrawal = { steps: bank, step: 'withdraw', args: { account: 1, amount: '9.50' } };

function change(run: Code, undo: Code): any {
  return {
    step: 'act',
    steps: { steps: { act: { run, undo: { step: 'back' } }, back: { run: undo } } },
  };
}

const setTo = (balance: string) => (db: any) =>
  db.sql`UPDATE accounts SET balance = ${balance} WHERE id = 1`;
const nothing = (): void => undefined;

for (const kind of ['sqlite', 'postgres', 'mysql'] as const) {
  describeOn(kind)(`on ${kind}`, () => {
    let database: TestDatabase;
    let url: string;
    const amount = (text: string): string => (kind === 'sqlite' ? `"${text}.00"` : text);
    const listTables = {
      sqlite: "SELECT name FROM sqlite_master WHERE type = 'table'",
      postgres: "SELECT tablename FROM pg_tables WHERE schemaname = 'public'",
      mysql: 'SHOW TABLES',
    }[kind];
    const contents = (): Promise<unknown> =>
      Promise.all(
        [listTables, 'SELECT * FROM accounts', 'SELECT * FROM notes'].map((it) =>
          database.query(it),
        ),
      );
    let original: unknown;

    beforeAll(async () => {
      database = await createDatabase(kind);
      url = database.url;
      const money = kind === 'sqlite' ? 'TEXT' : 'NUMERIC(18, 2)';
      await database.query(`CREATE TABLE accounts (id INTEGER PRIMARY KEY, balance ${money})`);
      await database.query("INSERT INTO accounts VALUES (1, '100.00'), (2, '100.00')");
      const odd = kind === 'mysql' ? '`a ``?" b`' : '"a `?"" b"';
      await database.query(`CREATE TABLE notes (note TEXT, ${odd} INTEGER)`);
      await database.query("INSERT INTO notes (note) VALUES ('hello')");
      await database.query('CREATE VIEW everyone AS SELECT id FROM accounts');
      original = await contents();
    });

    afterEach(async () => {
      expect(await contents()).toEqual(original);
      expect(await database.preparedTransactions()).toEqual([]);
    });

    test('a right undo passes, also with several checks at once', async () => {
      const reports = await Promise.all([1, 2, 3].map(() => checkUndo({ url, ...withdrawal })));
      expect(reports[2]).toEqual({
        result: { balance: '90.50' },
        undo: { step: 'reverse_withdrawal', args: withdrawal.args },
      });
    });

    test('a wrong one shows what is changed, missing and left over', async () => {
      const careless = change(async (db) => {
        await setTo('7.00')(db);
        await db.sql`DELETE FROM accounts WHERE id = 2`;
        await db.sql`INSERT INTO notes (note) VALUES ('hello')`;
      }, nothing);
      const error = await checkUndo({ url, ...careless }).catch((thrown) => thrown);
      expect(error.name).toBe('AssertionError');
      expect(error.message.split('\n')).toEqual([
        'act() is not undone by back():',
        `  ~ accounts (id = 1): balance is ${amount('7')}, and should be ${amount('100')}`,
        `  - accounts (id = 2) is missing: { id: 2, balance: ${amount('100')} }`,
        '  + notes is left over: { note: "hello", a `?" b: null }',
      ]);
    });

    test('an undo that restores an old value loses what others did meanwhile', async () => {
      const money = (balance: number) => (db: any) =>
        db.sql`UPDATE accounts SET balance = ${balance} WHERE id = 1`;
      const restoring = { url, ...change(money(90), money(100)), setup: money(100) };
      const meanwhile = (db: any) => db.sql`UPDATE accounts SET balance = balance + 5`;
      await checkUndo(restoring);
      await expect(checkUndo({ ...restoring, meanwhile })).rejects.toThrow(/is "?100.*be "?105/);
    });

    test('only and ignore narrow what is compared', async () => {
      const write = (db: any) => db.sql`UPDATE notes SET note = 'changed'`;
      const noting = {
        url,
        ...change(setTo('1.00'), (db) => write(db).then(() => setTo('100.00')(db))),
      };
      await expect(checkUndo(noting)).rejects.toThrow('+ notes is left over');
      for (const scope of [
        { ignore: ['notes'] },
        { ignore: ['notes.note'] },
        { only: ['accounts'] },
      ]) {
        await checkUndo({ ...noting, ...scope });
      }
      await expect(checkUndo({ ...noting, only: ['acounts'] })).rejects.toMatchObject({
        code: 'bad-input',
        hint: expect.stringContaining('"accounts"'),
      });
    });

    test.each([
      ['a step that changes nothing', change(nothing, nothing), 'changed nothing that is compared'],
      ['an undo that refuses', change(setTo('1'), (db) => db.refuse('no')), 'back() refused: no'],
      ['an undo that fails', change(setTo('1'), (db) => db.sql`SELECT * FROM no`), 'back() failed'],
      ['a step that commits', change((db) => db.sql`COMMIT`, nothing), 'may not run COMMIT'],
      ['a step that refuses', { ...withdrawal, setup: setTo('1.00') }, /withdraw.*insufficient/],
    ])('%s does not pass', async (_name, check, message) => {
      await expect(checkUndo({ url, ...check })).rejects.toThrow(message);
    });
  });
}

testOn('mysql')('a database that cannot roll everything back is refused', async () => {
  const database = await createDatabase('mysql');
  await database.query('CREATE TABLE accounts (id INT, balance INT) ENGINE = MyISAM');
  const check = checkUndo({ url: database.url, ...withdrawal });
  await expect(check).rejects.toThrow('could not be rolled back: accounts');
});

testOn('postgres')('other schemas are compared too', async () => {
  const database = await createDatabase('postgres');
  await database.query('CREATE SCHEMA audit; CREATE TABLE audit.trail (at date, data bytea)');
  const run = (db: any) => db.sql`INSERT INTO audit.trail VALUES ('2030-01-31', 'A')`;
  await expect(checkUndo({ url: database.url, ...change(run, nothing) })).rejects.toThrow(
    `+ audit.trail is left over: { at: "2030-01-31", data: x'41' }`,
  );
});

describe('on the native engine', () => {
  const setup = (db: any) => db.put('accounts/1', { balance: '100.00' });

  test('a folder that is not there is not made', async () => {
    const folder = join(temporaryFolder(), 'east');
    const meanwhile = (db: any) => db.put('accounts/2', { balance: '1.00' });
    await checkUndo({ url: `native:${folder}`, ...withdrawal, setup, meanwhile });
    expect(existsSync(folder)).toBe(false);
  });

  test('keys are compared, and are left as they were', async () => {
    const url = `native:${temporaryFolder()}?scheduler=to`;
    const inStore = async (id: string, code: Code): Promise<unknown> => {
      const host = systemHost(createLog('silent'));
      const engine = await openEngine({ url, poolSize: 1, lockTimeoutMs: 1000, host });
      const local = await engine.begin({ owner: 'a'.repeat(16), id });
      const result = await local.runStep(false, async (db) => code(db));
      await local.commit();
      await engine.close();
      return result;
    };
    await inStore('1', setup);
    const long = 'x'.repeat(500);
    const careless = change(async (db) => {
      await db.put('accounts/1', { balance: '1.00' });
      await db.put('text', `${long}b`);
      for (let index = 0; index < 40; index++) await db.put(`trail/${index}`, index);
    }, nothing);
    const check = { url, ...careless, setup: (db: any) => db.put('text', `${long}a`) };
    await expect(checkUndo(check)).rejects.toThrow(/\n {2}and 12 more$/);
    await expect(checkUndo({ ...check, ignore: ['trail/'] })).rejects.toThrow(
      /"accounts\/1": balance is "1.00", and should be "100.00"\n.* is \.\.\.x+b", and should be \.\.\.x+a"$/,
    );
    expect(await inStore('2', (db) => db.scan(''))).toEqual([
      { key: 'accounts/1', value: { balance: '100.00' } },
    ]);
  });
});

test('a library may be named by its path, and a SQLite file keeps its very bytes', async () => {
  const database = await createDatabase('sqlite');
  await database.query('CREATE TABLE marks (id INTEGER)');
  const library = `export default { steps: {
    mark: { run: (db) => db.sql\`INSERT INTO marks VALUES (1)\`, undo: { step: 'unmark' } },
    unmark: { run: (db) => db.sql\`DELETE FROM marks\` } } };`;
  const steps = join(writeProject({ 'steps.mjs': library }), 'steps.mjs');
  const bytes = (): Buffer => readFileSync(database.url.slice('sqlite:'.length));
  const before = bytes();
  await checkUndo({ url: database.url, steps, step: 'mark' });
  expect(bytes().equals(before)).toBe(true);
});

test.each([
  [{ step: 'withdrew' }, 'there is no step "withdrew"'],
  [{ step: 'balance' }, 'balance has no undo'],
  [{ args: { account: 1 } }, 'args.amount: expected decimal'],
  [{ args: { ...withdrawal.args, note: 1 } }, 'unknown name "note"'],
  [{ meanwile: nothing }, 'unknown key "meanwile"'],
  [{ ignore: 'notes' }, 'ignore must be a list of strings'],
  [{ url: undefined }, 'url must be a string'],
  [{}, 'none.db'],
])('%j is refused', async (slip: any, message) => {
  const file = join(temporaryFolder(), 'none.db');
  await expect(checkUndo({ url: `sqlite:${file}`, ...withdrawal, ...slip })).rejects.toThrow(
    message,
  );
  expect(existsSync(file)).toBe(false);
});
