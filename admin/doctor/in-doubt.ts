/** Prepared transactions that linger: whose they are, and what is to become of ours. */
import { orElseOk, finding } from '../../engines/shared/diagnostics.js';
import { diagnose } from '../../engines/registry.js';
import type {
  Contents,
  FoundPrepared,
  OwnerRow,
  Finding,
} from '../../engines/shared/diagnostics.js';
import { sleep } from '../../host/clock.js';
import { messageOf } from '../../values/errors.js';
import { outcomeOfAttempt } from '../inspect/outcome.js';
import { commandLine } from '../../values/shell.js';
import { ownerIn } from '../inspect/agent-log.js';
import { engineOptionsOf, type Project } from '../inspect/project.js';

export interface InDoubtContext {
  readonly project: Project;
  readonly name: string;
  readonly contents: Contents;
  readonly owners: readonly OwnerRow[];
  /** Ours, if that is known. */
  readonly installation: string | undefined;
  /** Of the log that is in this database's folder. */
  readonly logId: string | undefined;
}

export async function checkInDoubt(context: InDoubtContext): Promise<Finding[]> {
  const findings: Finding[] = [];
  for (const prepared of await lingering(context))
    findings.push(...(await judge(context, prepared)));
  return orElseOk(findings, 'no branch is in doubt');
}

/** MySQL does not tell a branch's age, so the list is taken twice. */
async function lingering({ project, contents }: InDoubtContext): Promise<FoundPrepared[]> {
  const first = new Set((await contents.prepared()).map(({ name }) => name));
  if (first.size === 0) return [];
  await sleep(project.host.clock, project.patienceMs);
  return (await contents.prepared()).filter(({ name }) => first.has(name));
}

async function judge(context: InDoubtContext, prepared: FoundPrepared): Promise<Finding[]> {
  const { name, owner, ageSeconds } = prepared;
  const what = `${name} ${ageSeconds === undefined ? 'is prepared' : `has been prepared for ${ageSeconds} s`}`;
  if (owner === undefined) {
    const advice = '-- Mongrel leaves it alone; whoever prepared it must end it';
    return [finding('warning', `${what}, and is not Mongrel's`, advice)];
  }
  const row = context.owners.find((each) => each.owner === owner);
  if (row === undefined) {
    const { committed, aborted } = prepared.statements;
    const fix = ['-- see what its other databases did, and then run one of', committed, aborted];
    return [finding('warning', `${what}, by a log that mongrel_owners does not name`, ...fix)];
  }
  if (row.installation !== context.installation) {
    const whose = `the installation ${row.installation}, as its database ${row.database}`;
    const advice = "-- this project leaves it alone; start that installation's coordinator";
    return [finding('warning', `${what}, by ${whose}`, advice)];
  }
  // Two of the project's names may be one database. Each reports its own.
  const isOfOther =
    row.database !== context.name && context.project.config.databaseNames.includes(row.database);
  return isOfOther ? [] : [await judgeOurs(context, prepared, what)];
}

async function judgeOurs(
  context: InDoubtContext,
  prepared: FoundPrepared,
  what: string,
): Promise<Finding> {
  const { project, name, logId } = context;
  const { branch, owner, statements } = prepared;
  const hasLog = logId === owner;
  const start = hasLog ? commandLine('up') : commandLine('relink', name);
  const fix = project.isRunning ? '-- see to whatever the coordinator cannot reach' : start;
  if (branch === undefined) {
    return finding('warning', `${what}: a sentinel, which ends after its branches`, fix);
  }
  const { state } = project;
  if (state === undefined)
    return finding('error', `${what}, and the state is not here to ask`, fix);
  try {
    const outcome = await outcomeOfAttempt(state, branch, (decider) =>
      hasCommittedAt(project, decider, branch),
    );
    const verdict =
      outcome === 'committed'
        ? 'its transaction committed'
        : `its transaction has not committed${project.isRunning ? ' so far' : ', and is aborted'}`;
    // A commit is final. An abort is not, until the coordinator or relink has fenced the decider.
    const byHand = outcome === 'committed' ? ['-- or by hand:', statements.committed] : [];
    return finding('error', `${what}; ${verdict}`, fix, ...byHand);
  } catch (error) {
    return finding('error', `${what}; its outcome cannot be read: ${messageOf(error)}`, fix);
  }
}

/** Reads the marker, and fences nothing. Undefined on the native engine. */
async function hasCommittedAt(
  project: Pick<Project, 'config' | 'host' | 'state'>,
  database: string,
  branch: string,
): Promise<boolean | undefined> {
  const diagnostics = await diagnose(engineOptionsOf(project, project.config.database(database)));
  try {
    const { contents } = diagnostics;
    if (contents === undefined) return undefined;
    const owner = ownerIn(await contents.owners(), project.state?.installation, database);
    if (owner === undefined) throw new Error(`${database} names no log of this project`);
    return (await contents.committedMarkers(owner, branch)).includes(branch);
  } finally {
    diagnostics.close();
  }
}
