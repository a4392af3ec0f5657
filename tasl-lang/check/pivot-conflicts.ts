/** Writes the messages for the conflicts that pivots.ts finds. Each write is reported once. */
import type { Name } from '../syntax/tree.js';
import type { Retry, Write } from './effect-summary.js';
import type { Report } from './report.js';

export class Conflicts {
  readonly #reported = new Set<Name>();

  constructor(private readonly report: Report) {}

  failure(writes: readonly Write[], failure: Name | undefined, when: string): void {
    if (failure === undefined) return;
    this.#each(
      writes,
      `${withLine(failure)} can fail ${when}`,
      `${withLine(failure)} fails ${when}`,
      'move it after all that can fail, put both in one transaction, or give it an undo',
    );
  }

  retry(writes: readonly Write[], retry: Retry | undefined): void {
    if (retry === undefined) return;
    this.#each(
      writes,
      `${withLine(retry.site)} can go back past it`,
      `${withLine(retry.site)} goes back past it`,
      'give it an undo, or make it retriable and call it with "eventually"',
    );
  }

  watch(writes: readonly Write[], watch: Name | undefined): void {
    if (watch === undefined) return;
    this.#each(
      writes,
      `${withLine(watch)} lasts until the commit and can undo all that follows it`,
      `${withLine(watch)} undoes all that follows it`,
      'give it an undo, call it with "eventually", or replace the watch by a require in its transaction',
    );
  }

  race(writes: readonly Write[]): void {
    this.#each(
      writes,
      'its arm may lose the race',
      'its arm loses the race',
      'move it after the "race", or give it an undo',
    );
  }

  #each(writes: readonly Write[], but: string, ifEver: string, remedy: string): void {
    for (const { site, isPivot } of writes) {
      if (this.#reported.has(site)) continue;
      this.#reported.add(site);
      const { text: step, at } = site;
      if (isPivot) this.report.error(at, `${step} cannot be undone, but ${but}`, remedy);
      else this.report.warn(at, `${step} has no undo, so its effect stays if ${ifEver}`, remedy);
    }
  }
}

function withLine({ text, at }: Name): string {
  return `${text} at line ${at.line}`;
}
