/** A step that does not wait for its own statements. */
import { startSites, testAt, type Kind } from '../../coordinator/order/sites.js';

const set = (db: any, item: string) =>
  db.engine === 'native' ? db.put(item, 7) : db.sql`UPDATE items SET n = 7 WHERE id = ${item}`;

const kinds: Kind[] = ['postgres', 'postgres-unprepared', 'mysql', 'sqlite', '2pl', 'to', 'sgt'];

for (const kind of kinds) {
  testAt(kind)(`${kind}: a missing await fails the whole transaction, and is named`, async () => {
    let late: () => unknown = () => undefined;
    const steps = {
      hasty: {
        run(db: any) {
          void set(db, 'a')
            .then(() => set(db, 'b'))
            .catch(() => undefined);
        },
      },
      lateWrite: {
        async run(db: any) {
          await set(db, 'a');
          late = () => set(db, 'b');
        },
      },
      lateRefusal: {
        async run(db: any) {
          await set(db, 'a');
          late = () => db.refuse('out of stock');
        },
      },
      meanwhile: {
        readOnly: true,
        run: () =>
          Promise.resolve()
            .then(late)
            .catch(() => undefined),
      },
    };
    const { cluster } = await startSites({ east: kind, west: '2pl' }, { steps });
    await cluster.client.define(`
      interaction hasty() { transaction { east.hasty() } }
      interaction lateWrite() { transaction { east.lateWrite() west.write(item: "a", value: 7) west.meanwhile() } }
      interaction lateRefusal() { transaction { east.lateRefusal() east.meanwhile() } }
      interaction sum() {
        transaction { let sum = east.read(item: "a") + east.read(item: "b") + west.read(item: "a") }
        return sum
      }`);
    for (const name of ['hasty', 'lateWrite', 'lateRefusal']) {
      const { status, reason } = await cluster.client.run(name);
      expect({ status, reason }).toEqual({
        status: 'aborted',
        reason: expect.stringContaining(`an await is missing: step ${name} `),
      });
    }
    expect((await cluster.client.run('sum')).result).toBe(0);
  });
}
