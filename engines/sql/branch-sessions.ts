import type { BranchName, LockWait } from '../engine.js';

/** Which branch runs on which of the server's sessions, to put names to its lock reports. */
export class BranchSessions {
  readonly #branches = new Map<number, BranchName>();

  add(session: number, name: BranchName): void {
    this.#branches.set(session, name);
  }

  remove(session: number): void {
    this.#branches.delete(session);
  }

  /**
   * Takes rows of `waiter` and `holder` session numbers. A session that changed hands while the
   * report was on its way is nobody's: the report may be about its earlier branch.
   */
  async name(
    owner: string,
    report: () => Promise<readonly Record<string, unknown>[]>,
  ): Promise<LockWait[]> {
    const before = new Map(this.#branches);
    const rows = await report();
    const nameOf = (session: number): string => {
      const name = before.get(session);
      const isOurs = name?.owner === owner && this.#branches.get(session) === name;
      return isOurs ? name.id : `#${session}`;
    };
    return rows.map((row) => ({
      waiter: nameOf(Number(row['waiter'])),
      holder: nameOf(Number(row['holder'])),
    }));
  }
}
