/** An outside session really runs at the level that it is given. */
import { scratchDialect as mysql } from '../../../engines/mysql/scratch.js';
import { scratchDialect as postgres } from '../../../engines/postgres/scratch.js';
import type { Isolation } from '../../../engines/shared/scratch.js';
import { SqlSession } from '../../../engines/sql/scratch.js';
import { hasCode } from '../../../values/errors.js';
import { createDatabase, testOn } from '../../support/databases.js';
import { testHost } from '../../support/host.js';

const seesLaterCommits: Record<'postgres' | 'mysql', Partial<Record<Isolation, boolean>>> = {
  postgres: {
    default: true,
    'read-committed': true,
    'repeatable-read': false,
    serializable: false,
  },
  mysql: { default: false, 'read-committed': true, 'repeatable-read': false },
};

for (const engine of ['postgres', 'mysql'] as const) {
  testOn(engine)(`on ${engine} the level decides what is seen, and no append is lost`, async () => {
    const { url } = await createDatabase(engine);
    const options = { url, poolSize: 1, lockTimeoutMs: 2000, host: testHost() };
    const [session, other] = [0, 1].map(
      () => new SqlSession({ postgres, mysql }[engine], options, 'lists'),
    );
    try {
      await other.createTable(10);
      for (const [key, [level, sees]] of Object.entries(seesLaterCommits[engine]).entries()) {
        await session.begin(false, level as Isolation);
        await session.lists.read(key);
        await other.lists.append(key, 1);
        expect([level, await session.lists.read(key)]).toEqual([level, sees ? [1] : []]);
        const conflict = await session.lists.append(key, 2).catch((error: unknown) => error);
        await (conflict === undefined ? session.commit() : session.rollback());
        expect(await other.lists.read(key)).toEqual(hasCode(conflict, 'conflict') ? [1] : [1, 2]);
      }
    } finally {
      session.close();
      other.close();
    }
  });
}
