/** The faults that strike a process or a link. Those of single messages are in network.ts, store.ts and server/wire.ts. */
import type { NamedPoint } from '../../host/points.js';
import type { Machine } from './machine.js';
import { storeName } from './store.js';
import type { World } from './world.js';

interface Blow {
  readonly world: World;
  readonly machine: Machine;
  /** How long the crash, the pause or the partition lasts. */
  readonly durationMs: number;
}

function crash({ world: { simulation }, machine, durationMs }: Blow, when = ''): void {
  const losesPower = simulation.chance(0.6);
  simulation.fault(
    `${losesPower ? 'power cut' : 'kill'} of ${machine.kind}s`,
    `${machine.name} ${when}`,
  );
  machine.crash(durationMs, losesPower);
}

function pause({ world, machine, durationMs }: Blow, when = ''): void {
  world.simulation.fault(
    `pause of ${machine.kind}s`,
    `${machine.name} for ${durationMs} ms ${when}`,
  );
  machine.pause(durationMs);
}

/** Few runs come this way, so each is likelier to be struck. */
const rarePoints = /early-commits|rewind|before-settle|undo-/;

function strikeAt(point: NamedPoint, world: World, machine: Machine): boolean {
  const { simulation, settings } = world;
  const rate = settings.pointRate * (rarePoints.test(point) ? 10 : 1);
  if (!simulation.isStormy || !simulation.chance(rate)) return false;
  simulation.count(`fault at: ${point}`);
  (simulation.chance(0.5) ? crash : pause)(drawBlow(world, machine), `at ${point}`);
  return true;
}

function drawBlow(world: World, machine: Machine): Blow {
  const { simulation, settings } = world;
  const { longestOutageMs, leaseMs, coordinators } = settings;
  // A coordinator that comes back just as it is evicted, or just after, is the one to be feared.
  const outlastsLease =
    machine.kind === 'coordinator' && coordinators > 1 && simulation.chance(0.5);
  const [shortestMs, longestMs] = outlastsLease
    ? [leaseMs, 1.5 * leaseMs]
    : [longestOutageMs / 20, longestOutageMs];
  const durationMs = Math.round(simulation.between(shortestMs, longestMs));
  world.expectCalmAfter(durationMs);
  return { world, machine, durationMs };
}

function crashInDiskCall(blow: Blow): void {
  const { simulation, agents } = blow.world;
  const machine = simulation.random.pick(agents);
  machine.disk.crashAt(1 + simulation.random.below(40));
  machine.disk.onCrash = () => {
    simulation.fault('crash within a disk call');
    blow.world.expectCalmAfter(blow.durationMs);
    crash({ ...blow, machine });
  };
}

/** A log that has met a failure stops. Its agent opens it again, unless it is restarted first. */
function failDisk({ world, durationMs }: Blow): void {
  const { simulation, agents } = world;
  const machine = simulation.random.pick(agents);
  const { disk, process } = machine;
  if (!process.isAlive) return;
  simulation.fault('failing disk', machine.name);
  if (simulation.chance(0.5)) disk.failSyncAt(1 + simulation.random.below(4));
  else disk.failWriteAt(1 + simulation.random.below(4));
  simulation.scheduler.after(durationMs, () => {
    disk.failSyncAt(Infinity);
    disk.failWriteAt(Infinity);
    if (machine.process === process && simulation.chance(0.5))
      machine.crash(1, simulation.chance(0.5));
  });
}

function stop({ world, machine, durationMs }: Blow): void {
  world.simulation.fault(`clean stop of ${machine.kind}s`, machine.name);
  machine.stop(durationMs);
}

/** Cuts a machine off from some of the others, in one direction or in both. */
function partition({ world, machine, durationMs }: Blow): void {
  const { simulation, network, machines, agents, clientProcesses } = world;
  const names = [
    storeName,
    ...machines.map(({ name }) => name),
    ...agents.flatMap(({ wire }) => wire?.server.process.name ?? []),
    ...clientProcesses.map(({ name }) => name),
  ];
  const share = simulation.random.pick([0.4, 1]);
  const others = names.filter(() => simulation.chance(share));
  const ways = simulation.random.pick(['both', 'both', 'in', 'out']);
  simulation.fault('partition', `${machine.name} from ${others} (${ways}) for ${durationMs} ms`);
  for (const other of others) {
    if (ways !== 'in') network.cut(machine.name, other, durationMs);
    if (ways !== 'out') network.cut(other, machine.name, durationMs);
  }
}

function jumpClock({ world: { simulation }, machine }: Blow): void {
  const jumpMs = Math.round(simulation.between(10, 3_600_000)) * simulation.random.pick([-1, 1]);
  simulation.fault('clock jump', `${machine.name} by ${jumpMs} ms`);
  machine.clock.offsetMs += jumpMs;
}

function stopStore({ world, durationMs }: Blow): void {
  world.simulation.fault('store outage', `for ${durationMs} ms`);
  world.store.goDown(durationMs);
}

const blows = [
  crash,
  crash,
  pause,
  pause,
  crashInDiskCall,
  failDisk,
  stop,
  partition,
  partition,
  jumpClock,
  stopStore,
];

/** Deals the seed's blows, and resolves after the last. */
export async function storm(world: World): Promise<void> {
  const { simulation, settings, coordinators, agents } = world;
  const { pick } = simulation.random;
  let latestMs = 0;
  for (const machine of world.machines)
    machine.strikeAt = (point) => strikeAt(point, world, machine);
  for (const { name, clock } of simulation.chance(0.5) ? world.machines : []) {
    clock.offsetMs = Math.round(simulation.between(1, 60_000)) * pick([-1, 1]);
    clock.pace = simulation.between(0.9, 1.1);
    simulation.fault('clock skew', `${name} by ${clock.offsetMs} ms, at a pace of ${clock.pace}`);
  }
  const noteClocks = () =>
    (latestMs = Math.max(latestMs, ...world.machines.map(({ clock }) => clock.offsetMs)));
  for (let count = 0; count < settings.blows && world.clientsAtWork > 0; count++) {
    noteClocks();
    await world.sleep(simulation.random.next() * settings.blowGapMs);
    pick(blows)(drawBlow(world, pick(pick<Machine[]>([coordinators, agents]))));
  }
  noteClocks();
  for (let waits = 0; waits < 40 && world.clientsAtWork > 0; waits++) await world.sleep(100);

  simulation.isStormy = false;
  simulation.trace('FAULT', () => 'no more');
  for (const { disk } of agents) disk.crashAt(Infinity);
  for (const machine of world.machines) {
    // A deadline that was fixed by a clock that ran ahead is otherwise rightly up to an hour away.
    machine.clock.offsetMs = latestMs;
  }
  world.expectCalmAfter(0);
}
