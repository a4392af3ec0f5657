import { setTimeout as sleep } from 'node:timers/promises';

export default {
  steps: {
    add: {
      args: { account: 'int', amount: 'int' },
      run: (db, { account, amount }) =>
        db.sql`UPDATE accounts SET balance = balance + ${amount} WHERE id = ${account}`,
      undo: { step: 'add', args: ({ account, amount }) => ({ account, amount: -amount }) },
    },
    work: { args: { ms: 'int' }, readOnly: true, run: (db, { ms }) => sleep(ms) },
    // Lets two transactions in different processes go on at one moment.
    pause: {
      args: { untilMs: 'int' },
      readOnly: true,
      run: (db, { untilMs }) => sleep(Math.max(untilMs - Date.now(), 0)),
    },
  },
};
