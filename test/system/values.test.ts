/** Every type, from the command line through gRPC, an engine, both logs and back. */
import { runCliJson } from '../support/cli.js';
import { allEngineKinds, createDatabase, testOn, type EngineKind } from '../support/databases.js';
import { Deployment, retryUntilAnswered } from '../support/deployment.js';
import { everyNth, testSeed } from '../support/random.js';

/** By type: the text on the command line, and the JSON form that must come back. */
const samples: Record<string, [string, unknown]> = {
  bool: ['true', true],
  text: [
    "2026-01-01'; DROP TABLE things; -- \\ é 日本 🐕\n",
    "2026-01-01'; DROP TABLE things; -- \\ é 日本 🐕\n",
  ],
  int: ['-9007199254740991', -9007199254740991],
  bigint: ['9223372036854775807', '9223372036854775807'],
  float: ['0.30000000000000004', 0.30000000000000004],
  decimal: ['12345678901234567890.1234567800', '12345678901234567890.1234567800'],
  date: ['2024-02-29', '2024-02-29'],
  timestamp: ['2026-03-29T02:30:00.000001+05:45', '2026-03-28T20:45:00.000001Z'],
  bytes: ['AP8AgA==', 'AP8AgA=='],
  json: ['{"a":[1.5,null,"é"],"b":{}}', { a: [1.5, null, 'é'], b: {} }],
};
const types = Object.keys(samples);
const names = types.map((type) => `a_${type}`);
const forms = Object.fromEntries(types.map((type) => [`a_${type}`, samples[type][1]]));

const postgres = 'boolean,text,bigint,bigint,double precision,numeric,date,timestamptz,bytea,jsonb';
const columns: Record<EngineKind, string> = {
  postgres,
  'postgres-unprepared': postgres,
  mysql:
    'boolean,text CHARACTER SET utf8mb4,bigint,bigint,double,decimal(30;10),date,datetime(6),blob,json',
  sqlite: 'INTEGER,TEXT,INTEGER,INTEGER,REAL,TEXT,TEXT,TEXT,BLOB,JSON TEXT',
};

const steps = `
const thing = ${JSON.stringify(Object.fromEntries(types.map((type) => [`a_${type}`, type])))};
const read = async (db) => (await db.sql\`SELECT * FROM things\`).rows[0];
export default { steps: {
  put: { args: thing, run: (db, a) => db.sql\`INSERT INTO things VALUES (${names.map((name) => `\${a.${name}}`)})\` },
  get: { returns: thing, readOnly: true, run: read },
  take: {
    returns: thing,
    async run(db) { const row = await read(db); await db.sql\`DELETE FROM things\`; return row; },
    undo: { step: 'put', args: (args, result) => result },
  },
} };`;

const spec = `
interaction put(${types.map((type) => `a_${type}: ${type}`)}) {
  east.put(${names.map((name) => `${name}: ${name}`)})
}
interaction get() { return east.get() }
interaction regret() { east.take() abort "no" }`;

for (const kind of everyNth(4, allEngineKinds, testSeed('system values'))) {
  testOn(kind)(
    `${kind}: every type comes back as it went in, also through an undo log and a journal`,
    async () => {
      const east = await createDatabase(kind);
      const declared = columns[kind]
        .split(',')
        .map((type, index) => `${names[index]} ${type.replace(';', ',')}`);
      await east.query(`CREATE TABLE things (${declared})`);
      process.env.TZ = 'America/St_Johns';
      const deployment = await Deployment.start({ east }, './steps.mjs', {
        'steps.mjs': steps,
        'things.tasl': spec,
      });
      const run = async (...args: string[]) =>
        (await runCliJson(['run', 'things.tasl', ...args], { cwd: deployment.folder })).json;

      const args = types.flatMap((type) => ['--arg', `a_${type}=${samples[type][0]}`]);
      expect(await run('put', ...args)).toMatchObject({ status: 'committed' });
      expect((await run('get')).result).toEqual(forms);

      // The row is deleted, and put back from the log by another process in another time zone.
      process.env.TZ = 'Pacific/Chatham';
      await deployment.client.define(spec);
      await deployment.planCrashes('east', ['agent.step-done:2']);
      const regret = await retryUntilAnswered(() =>
        deployment.client.run('regret', {}, { id: 'regret' }),
      );
      expect(regret.status).toBe('aborted');
      // The result is replayed from the journal by another coordinator.
      await deployment.planCrashes('coordinator', ['coordinator.outcome-delivered']);
      expect(
        (await retryUntilAnswered(() => deployment.client.run('get', {}, { id: 'again' }))).result,
      ).toEqual(forms);
      expect(deployment.crashes).toHaveLength(2);
      await deployment.stop();
    },
  );
}
