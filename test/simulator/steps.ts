/** The step library of every simulated database. */
import type { KeyAccess } from '../../values/step-database.js';
import { readLibrary, type Library } from '../../step-libraries/library.js';
import { effectPrefix, listPrefix, type Effect } from './witness.js';

export const accountsPerDatabase = 2;
export const openingBalance = 100;
export const accountPrefix = 'account/';

export class Steps {
  /** Runs whose `take` cannot be undone until they are taken out of this set. */
  readonly jammed = new Set<string>();
  readonly library: Library = readLibrary({ steps: this.#declare() });
  #effects = 0;

  /** Gives the number that it appended. */
  async append(db: KeyAccess, key: number, { run, label }: Effect): Promise<number> {
    const value = await this.#leave(db, { run, label });
    await push(db, key, value);
    return value;
  }

  /** Gives a number that no other effect has. */
  async #leave(db: KeyAccess, effect: Effect): Promise<number> {
    const number = ++this.#effects;
    await db.put(`${effectPrefix}${number}`, { ...effect });
    return number;
  }

  #declare() {
    const args = { run: 'text', label: 'text', key: 'int', amount: 'int?' };
    const reading = (returns: unknown, run: (db: any, args: any) => unknown) => ({
      args: { key: 'int' },
      returns,
      readOnly: true,
      retriable: true,
      run,
    });
    const undoable = (undo: string, change: (db: any, args: any) => Promise<unknown>) => ({
      args,
      returns: 'int',
      undo: { step: undo, args: (given: object, effect: number) => ({ ...given, effect }) },
      run: async (db: any, given: any) => {
        await change(db, given);
        return this.#leave(db, { run: given.run, label: given.label });
      },
    });
    const undoing = (change: (db: any, args: any) => unknown) => ({
      args: { ...args, effect: 'int' },
      retriable: true,
      run: async (db: any, given: any) => {
        const { run, label, effect } = given;
        await change(db, given);
        await this.#leave(db, { run, label, undoes: `${effectPrefix}${effect}` });
      },
    });
    return {
      move: undoable('moveBack', async (db, { key, amount }) => {
        if ((await adjust(db, key, amount)) < 0 && amount < 0) db.refuse('insufficient funds');
      }),
      moveBack: undoing((db, { key, amount }) => adjust(db, key, -amount)),
      total: { returns: 'int', readOnly: true, run: total },

      append: {
        ...undoable('retract', async () => {}),
        run: (db: any, given: any) => this.append(db, given.key, given),
      },
      // Taking the value out again would hide a missing or doubled undo.
      retract: undoing((db, { key, effect }) => push(db, key, -effect)),
      read: reading('int', async (db, { key }) => (await readList(db, key)).length),

      // Its counter only grows, so that an exclusion's holder sees every call that slips through.
      take: undoable('giveBack', (db, { key }) => increment(db, `taken/${key}`)),
      giveBack: undoing((db, { run }) => this.jammed.has(run) && db.refuse('jammed')),
      taken: reading('int', async (db, { key }) => (await db.get(`taken/${key}`)) ?? 0),

      raise: undoable('giveBack', (db, { key }) => increment(db, `flag/${key}`)),
      flag: reading('int', async (db, { key }) => (await db.get(`flag/${key}`)) ?? 0),

      notify: {
        args: { run: 'text', label: 'text' },
        retriable: true,
        run: async (db: any, { run, label }: any) => void (await this.#leave(db, { run, label })),
      },
      check: {
        args: { ok: 'bool' },
        readOnly: true,
        run: (db: any, { ok }: any) => void (ok || db.refuse('on purpose')),
      },
    };
  }
}

export async function readList(db: KeyAccess, key: number): Promise<number[]> {
  return ((await db.get(`${listPrefix}${key}`)) as number[] | undefined) ?? [];
}

async function push(db: KeyAccess, key: number, value: number): Promise<void> {
  await db.put(`${listPrefix}${key}`, [...(await readList(db, key)), value]);
}

async function increment(db: KeyAccess, key: string): Promise<void> {
  await db.put(key, Number((await db.get(key)) ?? 0) + 1);
}

/** An account holds how far it is from its opening balance. Gives the new balance. */
async function adjust(db: KeyAccess, account: number, amount: number): Promise<number> {
  const change = Number((await db.get(`${accountPrefix}${account}`)) ?? 0) + amount;
  await db.put(`${accountPrefix}${account}`, change);
  return openingBalance + change;
}

async function total(db: KeyAccess): Promise<number> {
  const accounts = await db.scan(accountPrefix);
  return accounts.reduce((sum, { value }) => sum + Number(value), 0);
}
