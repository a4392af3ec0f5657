/** A bank's steps, on any engine. bank/ says how each engine keeps the accounts. */
import type { Decimal } from '../values/decimal.js';
import type { Accounts } from './bank/accounts.js';
import { NativeAccounts } from './bank/native.js';
import { SqlAccounts } from './bank/sql.js';
import type { StepDatabase } from '../values/step-database.js';
import { defineSteps } from './define.js';

const movement = { account: 'int', amount: 'decimal' } as const;
const balance = { balance: 'decimal' } as const;

export default defineSteps({
  steps: {
    balance: {
      args: { account: 'int' },
      returns: balance,
      readOnly: true,
      run: (db, { account }) => readBalance(db, account),
    },

    total: {
      returns: { total: 'decimal' },
      readOnly: true,
      run: async (db) => ({ total: (await accountsOf(db).total()).round(2) }),
    },

    /** The account starts empty, so that money only ever arrives by a deposit. */
    open_account: {
      args: { account: 'int' },
      async run(db, { account }) {
        const accounts = accountsOf(db);
        if (await accounts.balance(account)) db.refuse(`account ${account} exists already`);
        await accounts.create(account);
      },
      undo: { step: 'reverse_opening' },
    },

    withdraw: {
      args: movement,
      returns: balance,
      async run(db, { account, amount }) {
        const wasCovered = await accountsOf(db).takeIfCovered(account, inCents(db, amount));
        const left = await readBalance(db, account);
        return wasCovered ? left : db.refuse('insufficient funds');
      },
      undo: { step: 'reverse_withdrawal' },
    },

    deposit: {
      args: movement,
      returns: balance,
      async run(db, { account, amount }) {
        await accountsOf(db).add(account, inCents(db, amount));
        return readBalance(db, account);
      },
      undo: { step: 'reverse_deposit' },
    },

    /** If others have used the account, this refuses rather than lose their money. */
    reverse_opening: {
      args: { account: 'int' },
      retriable: true,
      async run(db, { account }) {
        const accounts = accountsOf(db);
        const held = await accounts.balance(account);
        if (held?.isZero() === false) db.refuse(`account ${account} is not empty`);
        await accounts.remove(account);
      },
    },

    reverse_withdrawal: {
      args: movement,
      retriable: true,
      run: (db, { account, amount }) => reverse(db, account, amount.round(2)),
    },

    /** A refusal would stop the run, so this overdraws the account if the money has been spent. */
    reverse_deposit: {
      args: movement,
      retriable: true,
      run: (db, { account, amount }) => reverse(db, account, amount.round(2).negated()),
    },
  },
});

function accountsOf(db: StepDatabase): Accounts {
  return db.engine === 'native' ? new NativeAccounts(db) : new SqlAccounts(db);
}

/** A server would round a fraction of a cent, and the two sides of a transfer could then differ. */
function inCents(db: StepDatabase, amount: Decimal): Decimal {
  if (amount.lte(0)) db.refuse('the amount must be above zero');
  if (!amount.round(2).eq(amount)) db.refuse('the amount has a fraction of a cent');
  return amount.round(2);
}

async function readBalance(db: StepDatabase, account: number): Promise<{ balance: Decimal }> {
  const found = await accountsOf(db).balance(account);
  return { balance: found ?? db.refuse(`no account ${account}`) };
}

/** If the account is gone, this refuses rather than lose the money, and the run needs attention. */
async function reverse(db: StepDatabase, account: number, change: Decimal): Promise<void> {
  const wasFound = await accountsOf(db).add(account, change);
  if (!wasFound) db.refuse(`account ${account} no longer exists`);
}
