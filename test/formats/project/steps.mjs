// A ledger that is only ever added to, so a step or an undo that lands twice shows as two lines.
// While FORMATS_TROUBLE is set, some steps fail or hang, which keeps their runs in flight.
const line = { run: 'text', note: 'text' };

async function add(db, { run, note }) {
  if (db.engine !== 'native') return db.sql`INSERT INTO ledger (line) VALUES (${`${run} ${note}`})`;
  const key = `${run} ${note}`;
  return db.put(key, ((await db.get(key)) ?? 0) + 1);
}

async function addUnlessTroubled(db, args) {
  if (process.env.FORMATS_TROUBLE && args.note.endsWith('fails')) db.refuse('out of order');
  if (process.env.FORMATS_TROUBLE && args.note.endsWith('hangs')) await new Promise(() => {});
  await add(db, args);
}

export default {
  steps: {
    post: {
      args: line,
      run: add,
      undo: { step: 'notify', args: ({ run, note }) => ({ run, note: `undo ${note}` }) },
    },
    notify: { args: line, retriable: true, run: addUnlessTroubled },
    is_open: { returns: 'bool', readOnly: true, run: () => true },
    is_mended: { returns: 'bool', readOnly: true, run: () => !process.env.FORMATS_TROUBLE },
    lines: {
      returns: ['text'],
      readOnly: true,
      async run(db) {
        if (db.engine !== 'native') {
          return (await db.sql`SELECT line FROM ledger`).rows.map((row) => row.line);
        }
        return (await db.scan('')).flatMap(({ key, value }) => Array(value).fill(key));
      },
    },
  },
};
