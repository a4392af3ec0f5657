/**
 * Jest's Node environment, which also names a test file that leaves something keeping its process
 * alive: a timer, a socket, a child process or a thread. Jest warns of that only at the end of a
 * run, without a name, and not at all if it has replaced the worker meanwhile.
 *
 * To see where the thing was opened, run the file alone with `--detectOpenHandles`.
 */
import { relative } from 'node:path';
import { setTimeout as pause } from 'node:timers/promises';
import { TestEnvironment } from 'jest-environment-node';

/** Time for what was closed without waiting, such as a destroyed socket, to go. */
const closingGraceMs = 1000;
/** Short, since every file with a handle that is still closing pays it. */
const recheckMs = 10;

export default class LeakReportingEnvironment extends TestEnvironment {
  readonly #testPath: string;
  #baseline: string[] = [];

  constructor(...[config, context]: ConstructorParameters<typeof TestEnvironment>) {
    super(config, context);
    this.#testPath = relative(config.projectConfig.rootDir, context.testPath);
  }

  override async setup(): Promise<void> {
    await super.setup();
    // Node opens these on first use, and lists them from then on, though they keep nothing alive.
    void [process.stdin, process.stdout, process.stderr];
    this.#baseline = process.getActiveResourcesInfo();
  }

  override async teardown(): Promise<void> {
    const deadlineMs = Date.now() + closingGraceMs;
    while (this.#leaked().length > 0 && Date.now() < deadlineMs) await pause(recheckMs);
    const leaked = this.#leaked();
    if (leaked.length > 0) process.stderr.write(`LEAK ${this.#testPath}: ${leaked.join(', ')}\n`);
    await super.teardown();
  }

  /** The kinds of the resources that are active beyond the baseline, with one entry for each. */
  #leaked(): string[] {
    const active = process.getActiveResourcesInfo();
    for (const kind of this.#baseline) {
      if (active.includes(kind)) active.splice(active.indexOf(kind), 1);
    }
    return active;
  }
}
