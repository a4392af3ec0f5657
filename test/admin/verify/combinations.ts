/** The engines, settings and modes that the tests and the soak go through. Nothing here needs jest. */
import { writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import type { Target } from '../../../admin/verify/scratch/database.js';
import type { Verification } from '../../../admin/verify/verify.js';
import { orderModes, type OrderMode } from '../../../values/modes.js';
import type { EngineKind } from '../../support/databases.js';

export type Scheduler = '2pl' | 'to' | 'sgt';

export interface Member extends Omit<Target, 'name' | 'url'> {
  readonly kind: EngineKind | Scheduler;
}

export interface Combination {
  /** What the soak's `--engines` calls it. */
  readonly name: string;
  readonly title: string;
  readonly mode: OrderMode;
  readonly members: readonly Member[];
}

const postgres: Member = { kind: 'postgres' };
const mariadb: Member = { kind: 'mysql' };
const natives: Member[] = [{ kind: '2pl' }, { kind: 'to' }, { kind: 'sgt' }];

const inEveryMode: Omit<Combination, 'mode'>[] = [
  { name: 'pg-pg', title: 'PostgreSQL, PostgreSQL', members: [postgres, postgres] },
  { name: 'pg-mysql', title: 'PostgreSQL, MariaDB', members: [postgres, mariadb] },
  {
    name: 'unprepared',
    title: 'SQLite, non-preparing PostgreSQL',
    members: [{ kind: 'sqlite' }, { kind: 'postgres-unprepared' }],
  },
  { name: 'native', title: 'native 2pl, to, sgt', members: natives },
];

export const combinations: Combination[] = [
  ...inEveryMode.flatMap((engines) => orderModes.map((mode) => ({ ...engines, mode }))),
  {
    name: 'ticket',
    title: 'PostgreSQL with the ticket, PostgreSQL',
    mode: 'normal-commit',
    members: [{ ...postgres, ticket: true }, postgres],
  },
  {
    name: 'ticket',
    title: 'PostgreSQL with the ticket, MariaDB',
    mode: 'normal-begin',
    members: [{ ...postgres, ticket: true }, mariadb],
  },
  {
    name: 'ticket',
    title: 'PostgreSQL, MariaDB with the ticket',
    mode: 'normal-begin',
    members: [postgres, { ...mariadb, ticket: true }],
  },
  {
    name: 'at-once',
    title: 'native 2pl, to starting at once, sgt',
    mode: 'normal-begin',
    members: natives.map((each) => (each.kind === 'to' ? { ...each, start: 'at-once' } : each)),
  },
];

function isScheduler(kind: Member['kind']): kind is Scheduler {
  return natives.some((native) => native.kind === kind);
}

export function serverKinds(members: readonly Member[]): EngineKind[] {
  return members.flatMap(({ kind }) => (isScheduler(kind) ? [] : [kind]));
}

export async function createTargets(
  members: readonly Member[],
  create: (kind: EngineKind) => Promise<{ url: string }>,
): Promise<Target[]> {
  const targets: Target[] = [];
  for (const [index, { kind, ...settings }] of members.entries()) {
    // Only the parameters of a native URL are used.
    const url = isScheduler(kind) ? `native:unused?scheduler=${kind}` : (await create(kind)).url;
    targets.push({ name: ['east', 'west', 'north'][index], url, ...settings });
  }
  return targets;
}

/** An anomaly may not come again with the same seed. Gives the file's name. */
export function keepEvidence(verification: Verification): string {
  const { mode, seed } = verification.report;
  const file = join(tmpdir(), `mongrel-anomaly-${mode}-${seed}-${Date.now()}.json`);
  writeFileSync(file, JSON.stringify(verification));
  return file;
}
