/** The faults that a system can suffer, and a seeded schedule of them. */
import { setTimeout as pause } from 'node:timers/promises';
import type { Random } from '../support/random.js';
import type { Fault } from './fault.js';
import { linkFaults, longKinds } from './link-faults.js';
import { leaseMs, type System, type Victim } from './system.js';

export interface PlannedFault extends Fault {
  readonly afterMs: number;
  readonly lastsMs: number;
}

/** Faults that overlap. They begin as some agent sends the cue to its database. */
export interface Round {
  readonly cue: string;
  readonly faults: PlannedFault[];
}

/** Under a light load, a fault at a random moment would seldom meet a commit. */
const cues = ['XA PREPARE', 'XA COMMIT', ':branch:', 'COMMIT PREPARED', '; COMMIT'];
const cuePatienceMs = 500;
const roundSizes = [1, 1, 2, 2, 3];

export interface Draw {
  readonly count: number;
  /** Which kinds of fault may come up. All, if it is missing. */
  readonly admits?: (kind: string) => boolean;
}

export function planRounds(system: System, { count, admits }: Draw, random: Random): Round[] {
  const possible = possibleFaults(system).filter(({ kind }) => admits?.(kind) ?? true);
  if (possible.length === 0) throw new Error('no fault of this layout is of such a kind');
  const kinds = [...new Set(possible.map(({ kind }) => kind))];
  const deck: string[] = [];
  const rounds: Round[] = [];
  for (let planned = 0; planned < count; planned++) {
    // Every kind comes up before any comes again.
    if (deck.length === 0) deck.push(...kinds);
    const [kind] = deck.splice(random.below(deck.length), 1);
    const fault = random.pick(possible.filter((each) => each.kind === kind));
    if (!canJoin(rounds.at(-1), fault, random)) rounds.push({ cue: random.pick(cues), faults: [] });
    const { faults } = rounds.at(-1)!;
    const afterMs = faults.length === 0 ? random.below(8) : random.pick([0, random.below(600)]);
    const lastsMs = longKinds.test(kind) ? 0 : drawDuration(random);
    faults.push({ ...fault, afterMs, lastsMs });
  }
  return rounds;
}

function canJoin(round: Round | undefined, { subject }: Fault, random: Random): boolean {
  if (round === undefined || round.faults.some((each) => each.subject === subject)) return false;
  return round.faults.length < random.pick(roundSizes);
}

/** One in three outlasts a lease. */
function drawDuration(random: Random): number {
  return random.below(3) === 0 ? leaseMs + 500 + random.below(700) : 50 + random.below(600);
}

/** In an order that does not depend on which server was up first. */
function possibleFaults({ victims, links }: System): Fault[] {
  const faults = [
    ...victims.flatMap(({ kind, victim }) => processFaults(kind, victim)),
    ...links.flatMap(({ kind, name, link }) => linkFaults(kind, name, link)),
  ];
  return faults.sort((one, other) => describeFault(one).localeCompare(describeFault(other)));
}

function processFaults(kind: string, subject: Victim): Fault[] {
  const kill = () => subject.kill().then(() => () => subject.start());
  const strikes = {
    'kill -9': kill,
    SIGSTOP: () => subject.pause(),
    switchover: subject.switchOver,
  };
  return Object.entries(strikes).flatMap(([name, strike]) =>
    strike === undefined ? [] : { kind: `${name} ${kind}`, target: subject.name, subject, strike },
  );
}

function describeFault({ kind, target }: Fault): string {
  return `${kind} (${target})`;
}

export async function awaitCue({ links }: System, { cue }: Round): Promise<void> {
  const watched = links.filter(({ kind }) => kind === 'agent to database');
  let listen!: (request: Buffer) => void;
  const heard = new Promise<void>((resolve) => {
    listen = (request) => request.includes(cue) && resolve();
  });
  for (const { link } of watched) link.on('request', listen);
  await Promise.race([heard, pause(cuePatienceMs)]);
  for (const { link } of watched) link.off('request', listen);
}

/** Resolves once the fault is over, and whatever it killed is ready again. */
export async function inflict(fault: PlannedFault, note: (what: string) => void): Promise<void> {
  await pause(fault.afterMs);
  note(describeFault(fault) + (fault.lastsMs > 0 ? ` for ${fault.lastsMs} ms` : ''));
  const heal = await fault.strike((what) => note(`${describeFault(fault)}: ${what}`));
  await pause(fault.lastsMs);
  await heal();
  note(`over: ${describeFault(fault)}`);
}
