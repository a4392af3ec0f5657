/** Takes a run's traces out of a SQL database, however the run ended. Its agent is closed by now. */
import type { Engine, EngineOptions } from '../../../engines/engine.js';
import { openEngine } from '../../../engines/registry.js';
import type { TableSession } from '../../../engines/shared/scratch.js';
import { sleep } from '../../../host/clock.js';

export interface Claim {
  readonly installation: string;
  readonly database: string;
  readonly owner: string;
}

export interface Traces {
  readonly options: EngineOptions;
  readonly tableSession: () => TableSession;
  readonly claim: Claim | undefined;
}

/** A session that was cut off may take a moment to end, and its last prepare may still land. */
const tries = 5;
const pauseMs = 200;

export async function removeTraces(traces: Traces): Promise<void> {
  for (let tried = 1; ; tried++) {
    try {
      await removeOnce(traces);
      return;
    } catch (error) {
      if (tried === tries) throw error;
      await sleep(traces.options.host.clock, pauseMs * tried);
    }
  }
}

async function removeOnce({ options, tableSession, claim }: Traces): Promise<void> {
  const engine = await openEngine(options);
  const session = tableSession();
  try {
    if (claim !== undefined) await rollBackBranches(engine, claim.owner);
    // This waits for every branch's locks. Once it is through, none is left to write a marker.
    await session.dropTable();
    if (claim !== undefined) await release(engine, claim);
  } finally {
    session.close();
    await engine.close();
  }
}

/** Whatever was decided for them: all that they wrote is about to be dropped. */
async function rollBackBranches(engine: Engine, owner: string): Promise<void> {
  for (const { id } of await engine.listPrepared(owner)) {
    await engine.finishPrepared({ owner, id }, 'aborted');
  }
}

async function release(engine: Engine, { installation, database, owner }: Claim): Promise<void> {
  for (const sentinel of (await engine.sentinels?.recover(owner)) ?? []) await sentinel.close();
  await engine.releaseOwner(installation, database, owner);
}
