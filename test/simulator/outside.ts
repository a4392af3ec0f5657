/** An application that uses one database directly, and so can carry an order that no agent sees. */
import type { Engine } from '../../engines/engine.js';
import type { AgentMachine } from './agent-machine.js';
import { readList } from './steps.js';
import { outsideOwner } from './witness.js';
import type { World } from './world.js';

export function runOutsideTransactions(world: World, machine: AgentMachine): void {
  const { simulation, settings } = world;
  let count = 0;
  const transact = async (engine: Engine, id: string) => {
    const { process } = machine.home;
    const key = () => simulation.random.below(settings.lists);
    const local = await engine.begin({ owner: outsideOwner, id });
    try {
      await local.runStep(false, async (db) => {
        await readList(db, key());
        await process.sleep(simulation.between(0.1, 4 * settings.latencyMs));
        if (simulation.chance(0.3)) await readList(db, key());
        else await world.steps.append(db, key(), { run: id, label: 'outside' });
      });
      await local.commit();
    } catch {
      await local.rollback();
    }
  };
  const next = () => {
    const { engine, process } = machine.home;
    if (engine !== undefined) {
      const id = `outside-${machine.name}-${++count}`;
      process.run(() => void transact(engine, id).catch(() => undefined));
    }
    if (count === settings.clients * settings.jobsPerClient || world.clientsAtWork === 0) return;
    simulation.scheduler.after(
      simulation.between(1, 40 * (settings.latencyMs + settings.diskMs)),
      next,
    );
  };
  next();
}
