/** A travel agency whose steps note what they did, and can be held or made to refuse. */
import { Cluster, latch, type Latch } from '../../support/cluster.js';
import { createLedger } from '../../support/ledger.js';

const names = ['inquire', 'plane', 'train', 'bus', 'hotel', 'car', 'agent'];

/** Each step has a database to itself, so that one that is held locks no other out. */
export async function startAgency() {
  const holds = new Map<string, Latch>();
  const refused = new Set<string>();
  const tried = new Set<string>();
  const ledgers = await Promise.all(names.map(() => createLedger('sqlite', 1)));
  const databases = Object.fromEntries(names.map((name, n) => [`${name}_db`, ledgers[n]]));
  const cluster = new Cluster(databases);
  const args = { who: 'text', choice: 'text?' };
  for (const name of names) {
    const book = async (db: any, { who, choice }: any) => {
      const label = choice === null ? name : `${name} ${choice}`;
      tried.add(`${who} ${name}`);
      await holds.get(`${who} ${name}`)?.wait();
      if (refused.has(label)) db.refuse(`no ${label}`);
      await db.sql`INSERT INTO effects (tag, step) VALUES (${who}, ${label})`;
      return label;
    };
    const cancel = async (db: any, { who }: any) => {
      await db.sql`INSERT INTO effects (tag, step) VALUES (${who}, ${`undo ${name}`})`;
    };
    const steps = {
      [name]: { args, returns: 'text', run: book, undo: { step: 'cancel' } },
      cancel: { args, retriable: true, run: cancel },
    };
    cluster.startAgent(`${name}_db`, { steps });
  }
  await cluster.startCoordinator();
  return {
    cluster,
    tried,
    refuse: (...labels: string[]) => labels.forEach((label) => refused.add(label)),
    hold(who: string, step: string): Latch {
      const held = latch();
      holds.set(`${who} ${step}`, held);
      return held;
    },
    /** By database, and in order within each. */
    async effects(who: string): Promise<string[]> {
      return (await Promise.all(ledgers.map((ledger) => ledger.effects(who)))).flat();
    },
    run: (name: string, who: string, onConflict: 'queue' | 'refuse' = 'refuse') =>
      cluster.client.run(name, { who }, { id: who, onConflict }),
  };
}

export type Agency = Awaited<ReturnType<typeof startAgency>>;
