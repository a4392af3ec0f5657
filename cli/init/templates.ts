/** The project that `init` writes. It imports nothing, so it works in any folder. */

const configuration = `# Paths are relative to this file, and \${NAME} reads an environment variable.
databases:
  east:
    url: sqlite:east.db # or postgres://app@127.0.0.1/east, or mysql://app@127.0.0.1/east
    steps: ./bank.mjs
  west:
    url: sqlite:west.db
    steps: ./bank.mjs
`;

const spec = `// Money moves in both databases or in neither.
interaction transfer(from: int, to: int, amount: decimal) {
  require amount > 0 else "the amount must be above zero"
  transaction move {
    let left = east.withdraw(account: from, amount: amount)
    west.deposit(account: to, amount: amount)
  }
  return { balance: left.balance }
}
`;

const library = `// Steps are the only way in which Mongrel touches your data.
//
// SQLite has no exact numbers, so balances are TEXT and go through the decimal_ functions that
// Mongrel adds. On PostgreSQL or MySQL, use a NUMERIC column with +, - and >= instead.
export default {
  steps: {
    withdraw: {
      args: { account: 'int', amount: 'decimal' },
      returns: { balance: 'decimal' },
      async run(db, { account, amount }) {
        const { rows } = await db.sql\`
          UPDATE accounts SET balance = decimal_sub(balance, \${amount})
          WHERE id = \${account} AND decimal_cmp(balance, \${amount}) >= 0
          RETURNING balance\`;
        return rows[0] ?? db.refuse(\`insufficient funds, or no account \${account}\`);
      },
      undo: { step: 'adjust', args: ({ account, amount }) => ({ account, change: amount }) },
    },

    deposit: {
      args: { account: 'int', amount: 'decimal' },
      async run(db, { account, amount }) {
        const { count } = await db.sql\`
          UPDATE accounts SET balance = decimal_add(balance, \${amount}) WHERE id = \${account}\`;
        if (count === 0) db.refuse(\`no account \${account}\`);
      },
      undo: {
        step: 'adjust',
        args: ({ account, amount }) => ({ account, change: amount.negated() }),
      },
    },

    // Undoes either of the others. An undo that throws is retried. One that refuses needs attention.
    adjust: {
      args: { account: 'int', change: 'decimal' },
      retriable: true,
      async run(db, { account, change }) {
        const { count } = await db.sql\`
          UPDATE accounts SET balance = decimal_add(balance, \${change}) WHERE id = \${account}\`;
        if (count === 0) db.refuse(\`account \${account} no longer exists\`);
      },
    },
  },
};
`;

export function textFiles(jsonSchema: string): Record<string, string> {
  return {
    'mongrel.yaml': `# yaml-language-server: $schema=${jsonSchema}\n${configuration}`,
    'bank.tasl': spec,
    'bank.mjs': library,
  };
}

export const databaseFiles = ['east.db', 'west.db'];

export const schema = `
  CREATE TABLE accounts (id INTEGER PRIMARY KEY, balance TEXT NOT NULL);
  INSERT INTO accounts VALUES (1, '100.00'), (2, '100.00');
`;

export const gitignore = '.mongrel/\n*.db\n*.db-shm\n*.db-wal\n';

export const firstCommands = [
  'check bank.tasl',
  'run bank.tasl transfer --arg from=1 --arg to=2 --arg amount=9.50',
  'list',
];
