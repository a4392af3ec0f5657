/** One library for every database. A transfer's or a trip's write also leaves a row in `effects`, which has no key. */
import { randomInt } from 'node:crypto';
import { setTimeout as pause } from 'node:timers/promises';

const entry = { run: 'text', item: 'text' };
const movement = { ...entry, account: 'int', amount: 'int' };

function record(db, { run, item }, kind) {
  return db.sql`INSERT INTO effects (run, item, kind) VALUES (${run}, ${item}, ${kind})`;
}

async function add(db, account, amount) {
  const { count } = await db.sql`UPDATE accounts SET balance = balance + ${amount}
                                 WHERE id = ${account} AND balance + ${amount} >= 0`;
  return count === 1;
}

function append(db, key, value) {
  const text = ` ${value}`;
  return db.engine === 'mysql'
    ? db.sql`UPDATE lists SET items = CONCAT(items, ${text}) WHERE id = ${key}`
    : db.sql`UPDATE lists SET items = items || ${text} WHERE id = ${key}`;
}

const bank = {
  move: {
    args: movement,
    async run(db, args) {
      await record(db, args, 'done');
      if (!(await add(db, args.account, args.amount))) db.refuse('insufficient funds');
    },
    undo: { step: 'move_back' },
  },
  move_back: {
    args: movement,
    retriable: true,
    async run(db, args) {
      await record(db, args, 'undone');
      await add(db, args.account, -args.amount);
    },
  },
  total: {
    returns: 'int',
    readOnly: true,
    async run(db) {
      const { rows } = await db.sql`SELECT SUM(balance) AS total FROM accounts`;
      return Number(String(rows[0].total));
    },
  },
};

const trips = {
  book: {
    args: { ...entry, available: 'bool' },
    async run(db, args) {
      await record(db, args, 'done');
      if (!args.available) db.refuse('sold out');
    },
    undo: { step: 'cancel', args: ({ run, item }) => ({ run, item }) },
  },
  cancel: { args: entry, retriable: true, run: (db, args) => record(db, args, 'undone') },
  confirm: { args: entry, retriable: true, run: (db, args) => record(db, args, 'done') },
};

const lists = {
  read: {
    args: { key: 'int' },
    returns: ['int'],
    readOnly: true,
    async run(db, { key }) {
      const { rows } = await db.sql`SELECT items FROM lists WHERE id = ${key}`;
      return rows[0].items.split(' ').slice(1).map(Number);
    },
  },
  // Each attempt appends a value of its own, from the range that the caller gives this call.
  append: {
    args: { key: 'int', low: 'int', span: 'int' },
    returns: ['int'],
    async run(db, { key, low, span }) {
      const value = low + randomInt(span);
      await append(db, key, value);
      return [value];
    },
    undo: { step: 'withdraw', args: ({ key }, [value]) => ({ key, value }) },
  },
  withdraw: {
    args: { key: 'int', value: 'int' },
    retriable: true,
    run: (db, { key, value }) => append(db, key, -value),
  },
};

const shares = {
  shift: {
    args: { key: 'int', amount: 'int' },
    async run(db, { key, amount }) {
      await db.sql`UPDATE shares SET balance = balance + ${amount} WHERE id = ${key}`;
    },
    undo: { step: 'shift', args: ({ key, amount }) => ({ key, amount: -amount }) },
  },
  share: {
    args: { key: 'int', linger_ms: 'int' },
    returns: 'int',
    readOnly: true,
    async run(db, args) {
      const { rows } = await db.sql`SELECT balance FROM shares WHERE id = ${args.key}`;
      await pause(args.linger_ms);
      return rows[0].balance;
    },
  },
};

const holds = {
  hold: {
    args: { run: 'text', refuses: 'bool' },
    async run(db, { run, refuses }) {
      const { count } = await db.sql`SELECT 1 FROM holds WHERE run = 'house'`;
      if (count === 0 && refuses) db.refuse('the table is empty');
      if (count === 0) await db.sql`INSERT INTO holds VALUES (${`empty for ${run}`}, 0)`;
      await db.sql`INSERT INTO holds VALUES (${run}, 0)`;
    },
    undo: { step: 'release', args: ({ run }) => ({ run }) },
  },
  // On a table that looks empty this deletes nothing, and the row stays.
  release: {
    args: { run: 'text' },
    retriable: true,
    async run(db, { run }) {
      await db.sql`DELETE FROM holds WHERE run = ${run}`;
    },
  },
};

export default { steps: { ...bank, ...trips, ...lists, ...shares, ...holds } };
