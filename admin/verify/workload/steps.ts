/** The step library of one database. Its agent is in this process, so steps record what they do. */
import { MissingRow, type Lists, type Scratch } from '../../../engines/shared/scratch.js';
import type { Clock } from '../../../host/clock.js';
import type { StepDatabase } from '../../../values/step-database.js';
import { defineSteps } from '../../../step-libraries/define.js';
import { readLibrary, type Library } from '../../../step-libraries/library.js';
import { Random } from './random.js';
import { sometimesPause } from './pause.js';
import type { Recorder } from './recorder.js';
import { onPurpose } from './shapes.js';

export interface StepOptions {
  readonly recorder: Recorder;
  readonly database: string;
  readonly scratch: Scratch;
  readonly seed: number;
  readonly clock: Clock;
  readonly onRead: (key: number) => void;
}

/** With the attempt's number, the reason of an append that finds no row. */
export const noRowIn = 'no row in attempt ';

/**
 * Steps believe a table that looks empty, as an application's would: a read and an undo go on, and
 * an append refuses. It is for Mongrel to see that nothing comes of such an attempt.
 */
function ignoreMissingRow(error: unknown): undefined {
  if (error instanceof MissingRow) return undefined;
  throw error;
}

export function createSteps(options: StepOptions): Library {
  const { recorder, database, scratch, seed, clock, onRead } = options;
  const random = new Random(seed, `steps ${database}`);
  const lists = (db: StepDatabase): Lists => scratch.listsOf(db);
  const args = { run: 'int', attempt: 'int?', key: 'int' } as const;
  const library = defineSteps({
    steps: {
      read: {
        args,
        returns: { attempt: 'int' },
        readOnly: true,
        async run(db, { run, attempt, key }) {
          attempt ??= recorder.beginAttempt(run);
          await recorder
            .attempt(run, attempt)
            .read(lists(db), database, key)
            .catch(ignoreMissingRow);
          onRead(key);
          // A pause after an append would mostly make others wait, where this lets them overtake.
          await sometimesPause(random, clock);
          return { attempt };
        },
      },
      append: {
        args,
        returns: { attempt: 'int', value: 'int' },
        async run(db, { run, attempt, key }) {
          attempt ??= recorder.beginAttempt(run);
          const value = await recorder
            .attempt(run, attempt)
            .append(lists(db), database, key)
            .catch(ignoreMissingRow);
          if (value === undefined) return db.refuse(`${noRowIn}${attempt}`);
          return { attempt, value };
        },
        undo: { step: 'withdraw', args: ({ key }, { value }) => ({ key, value }) },
      },
      // Taking the value out again would hide a missing or doubled undo, and spoil every prefix.
      withdraw: {
        args: { key: 'int', value: 'int' },
        retriable: true,
        run: (db, { key, value }) => lists(db).append(key, -value).catch(ignoreMissingRow),
      },
      refuse: { readOnly: true, run: (db) => db.refuse(onPurpose) },
    },
  });
  return readLibrary(library);
}
