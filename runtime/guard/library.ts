/** Runs each step in a scope of its own, so that an uncaught error or a hang can be traced to its step. */
import type { Logger } from 'pino';
import type { StepDatabase } from '../../values/step-database.js';
import type { Library, Step } from '../../step-libraries/library.js';
import { toJsonForm } from '../../values/convert.js';
import type { RecordValue } from '../../values/types.js';
import { watchdogOfProcess } from './process.js';
import { scopes, type Call } from './scope.js';
import { StuckCalls } from './stuck-calls.js';

export interface GuardedDatabase {
  readonly name: string;
  /** Of its agent's log. */
  readonly directory: string;
}

/** The same steps, under the guard if this process has one. */
export function guardLibrary(library: Library, database: GuardedDatabase, log: Logger): Library {
  const watchdog = watchdogOfProcess();
  if (watchdog === undefined) return library;
  const stuckCalls = new StuckCalls(database.directory);
  const guarded = (step: Step): Step => {
    const source = `${step.name} ${String(step.run)} ${String(step.undo?.args)}`;
    const begin = (args: RecordValue): Call => {
      // Taken now, since the step may change the objects that it is given.
      const argsJson = JSON.stringify(toJsonForm(step.signature.args, args));
      const { name, directory } = database;
      const identity = { database: name, directory, step: step.name, source, argsJson };
      stuckCalls.refuse(identity);
      watchdog.start();
      return { identity, log, fail: undefined };
    };
    return {
      ...step,
      run(db, args) {
        const call = begin(args);
        return watchdog.runStep(() => runGuarded(call, step, db, args));
      },
      undo: guardUndo(step, begin),
    };
  };
  return new Map([...library].map(([name, step]) => [name, guarded(step)]));
}

function guardUndo({ undo }: Step, begin: (args: RecordValue) => Call): Step['undo'] {
  const compute = undo?.args;
  if (undo === undefined || compute === undefined) return undo;
  return {
    ...undo,
    args: (args, result) =>
      scopes.run({ call: begin(args), isOwnCode: true }, compute, args, result),
  };
}

async function runGuarded(
  call: Call,
  step: Step,
  db: StepDatabase,
  args: RecordValue,
): Promise<unknown> {
  try {
    return await new Promise((resolve, reject) => {
      call.fail = reject;
      const run = (): unknown => step.run(outOfScope(db, call), args);
      Promise.resolve(scopes.run({ call, isOwnCode: true }, run)).then(resolve, reject);
    });
  } finally {
    call.fail = undefined;
  }
}

/** Marks the code behind `db` as Mongrel's, so that a bug there still stops the process. */
function outOfScope(db: StepDatabase, call: Call): StepDatabase {
  const scope = { call, isOwnCode: false };
  return {
    ...db,
    sql: (text, ...values) => scopes.run(scope, () => db.sql(text, ...values)),
    get: (key) => scopes.run(scope, () => db.get(key)),
    put: (key, value) => scopes.run(scope, () => db.put(key, value)),
    delete: (key) => scopes.run(scope, () => db.delete(key)),
    scan: (prefix) => scopes.run(scope, () => db.scan(prefix)),
  };
}
