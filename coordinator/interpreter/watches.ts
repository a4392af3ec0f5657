/**
 * The watches of one replay pass. Each runs in a fiber of its own, which reads its condition
 * whenever the activator reports a change, and runs its handler once the condition stops holding.
 */
import type { CancelToken } from '../../host/cancellation.js';
import type { WatchNode } from '../../tasl-lang/plan.js';
import { Cancelled } from '../commit/retry-state.js';
import type { EntryOf } from '../state/entries.js';
import { readCondition, type Reading } from './conditions.js';
import { Failure, asFailure } from './failure.js';
import { inScope, once, type Flow, type Frame, type Watches } from './frame.js';
import { isUnder } from '../runs/journal.js';
import type { Rewind } from './rewind.js';
import { bindResult, entryVariable } from './variables.js';

/** Thrown by `retry NAME`, up to its watch. */
export class RetryRequest extends Error {
  readonly transaction: string;

  constructor(transaction: string) {
    super(`retry ${transaction}`);
    this.transaction = transaction;
  }
}

class Watch {
  readonly path: string;
  /** Never rejects. */
  done: Promise<void> = Promise.resolve();
  stop: () => void = () => undefined;
  readonly #node: WatchNode;
  readonly #armed: EntryOf<'armed'>;
  /** Set when the run reaches its end. The watch then stops after one more reading that holds. */
  #closing = false;
  #interruptWait: () => void = () => undefined;

  constructor(node: WatchNode, armed: EntryOf<'armed'>) {
    this.path = armed.path;
    this.#node = node;
    this.#armed = armed;
  }

  close(): void {
    this.#closing = true;
    this.#interruptWait();
  }

  /** Returns what is to be undone, if the handler asks for that or fails. */
  async run(frame: Frame): Promise<Rewind | undefined> {
    let violation = frame.run.journal.at('violated', this.path);
    try {
      violation ??= await this.#awaitViolation(frame);
      if (violation !== undefined) await this.#handle(frame, violation);
      return undefined;
    } catch (error) {
      const cause = asFailure(error);
      if (!(cause instanceof RetryRequest || cause instanceof Failure)) throw cause;
      const rewind = { armed: this.#armed, reason: violation?.reason ?? cause.message };
      if (cause instanceof Failure)
        return { ...rewind, failure: cause.message, origin: cause.origin };
      const sequence = frame.variables.values.get(entryVariable(cause.transaction)) as
        number | null;
      return {
        ...rewind,
        retry: { name: cause.transaction, sequence, handlerPath: this.#handlerPath(violation) },
      };
    }
  }

  async #awaitViolation(frame: Frame): Promise<EntryOf<'violated'> | undefined> {
    const { run, variables, cancelled } = frame;
    while (true) {
      // Only a reading that began after the run's last step counts as the last one.
      const isLast = this.#closing;
      const reading = await readCondition(run, this.#node, variables, cancelled);
      if (!reading.holds) return once(frame, 'violated', this.path, () => this.#violation(reading));
      if (isLast) return undefined;
      if (!this.#closing) await this.#awaitChange(frame, reading);
    }
  }

  async #awaitChange({ run, cancelled }: Frame, { subscription }: Reading): Promise<void> {
    try {
      await inScope(cancelled, (scope) => {
        this.#interruptWait = scope.stop;
        return run.waiting.wait({ subscription }, scope.cancelled);
      });
    } catch {
      cancelled.throwIfAborted();
    }
  }

  #violation(reading: Reading): Pick<EntryOf<'violated'>, 'reason' | 'value'> {
    const { query, text } = this.#node;
    if ('value' in reading) return { reason: `${text} no longer holds`, value: reading.value };
    return { reason: `${query.database}.${query.step} refused: ${reading.refusal}` };
  }

  async #handle(frame: Frame, violation: EntryOf<'violated'>): Promise<void> {
    const { query, handler, handlerReadsResult } = this.#node;
    if (violation.value !== undefined) bindResult(frame.variables, query, violation.value);
    else if (handlerReadsResult) throw new Failure(violation.reason);
    frame.variables.after = [violation.sequence];
    await frame.runBlock(frame, handler, this.#handlerPath(violation));
  }

  /** Each violation has its own, since a handler's work outlasts the re-plan that it asks for. */
  #handlerPath(violation: EntryOf<'violated'> | undefined): string {
    return `${this.path}!${violation?.sequence ?? 0}`;
  }
}

export class WatchSet implements Watches {
  /**
   * The first rewind that a watch asked for. Other watches ask again in the next pass, if still
   * armed.
   */
  rewind: Rewind | undefined;
  readonly errors: unknown[] = [];
  readonly #pass: CancelToken;
  readonly #watches = new Set<Watch>();

  constructor(pass: CancelToken) {
    this.#pass = pass;
  }

  async arm(frame: Frame, node: WatchNode, path: string): Promise<Flow> {
    const { failure, origin } = frame.run.journal.at('rewind', path) ?? {};
    if (failure !== undefined) throw new Failure(failure, undefined, origin);
    const watch = new Watch(node, await once(frame, 'armed', path, () => ({})));
    const variables = frame.variables.fork();
    // A watch outlives the fiber that armed it, so only the end of the whole pass cancels it.
    const watching = inScope(this.#pass, async ({ cancelled, stop }) => {
      watch.stop = stop;
      const rewind = await watch.run({ ...frame, variables, cancelled });
      if (rewind === undefined || cancelled.aborted) return;
      this.rewind ??= rewind;
      frame.run.stopPass();
    });
    watch.done = watching.catch((error: unknown) => {
      if (error instanceof Cancelled) return;
      this.errors.push(error);
      frame.run.stopPass();
    });
    this.#watches.add(watch);
    return undefined;
  }

  async disarmUnder(path: string): Promise<void> {
    const inside = [...this.#watches].filter((watch) => isUnder(watch, path));
    for (const watch of inside) {
      this.#watches.delete(watch);
      watch.stop();
    }
    await Promise.all(inside.map(({ done }) => done));
  }

  /** The check before the commit: every watch reads once more, and every handler runs to its end. */
  async close(): Promise<void> {
    for (const watch of this.#watches) watch.close();
    await Promise.all([...this.#watches].map(({ done }) => done));
  }
}
