/**
 * Runs global transactions in a given interleaving, as far as the databases allow it, and then asks
 * whether any serial order explains what they read and left behind.
 *
 * A schedule is a list such as "1 r x; 2 w y 5; 1 c". Items a, b and x are in east; y is in west.
 *
 *     r ITEM         read                 s ITEM   count the large items of that item's database
 *     w ITEM VALUE   write                i ITEM   insert a large item there
 *     c, a           commit, abort        o ITEMS  an outside transaction sets these to 7
 */
import { latch, type Cluster, type Latch } from '../../support/cluster.js';
import { until } from '../../support/wait.js';
import { isOutsiderBlocked, writeOutside, type Site } from './sites.js';

interface Operation {
  readonly verb: string;
  readonly operands: string[];
  readonly gate: Latch;
  answered: boolean;
}

interface Script {
  readonly name: string;
  readonly operations: Operation[];
  sent: number;
  firstAttempt?: string;
  /** Its first attempt is over, and it follows the schedule no longer. */
  free: boolean;
  outcome?: Promise<{ status: string; result: any }>;
}

const databaseOf = (item: string) => (item.startsWith('y') ? 'west' : 'east');

function statementOf(
  { name, operations }: Script,
  { verb, operands: [item, value] }: Operation,
): string {
  const database = databaseOf(item ?? operations[0].operands[0]);
  return {
    r: `seen = seen + [${database}.read(item: "${item}")]`,
    s: `seen = seen + [${database}.count()]`,
    w: `${database}.write(item: "${item}", value: ${value})`,
    i: `${database}.write(item: "${item}${name}", value: 101)`,
    c: `${database}.nothing()`,
    a: `${database}.nothing() require seen == [-1] else "as planned"`,
  }[verb]!;
}

function specOf(script: Script): string {
  const body = script.operations.map((operation) => statementOf(script, operation)).join('\n');
  return `interaction t${script.name}() { let seen: [int] = []\n transaction {\n${body}\n}\n return seen }`;
}

function parse(schedule: string) {
  const scripts = new Map<string, Script>();
  const order = schedule.split(';').map((text) => {
    const [name, verb, ...operands] = text.trim().split(' ');
    const script = scripts.get(name) ?? { name, operations: [], sent: 0, free: false };
    const operation = { verb, operands, gate: latch(), answered: false };
    scripts.set(name, script);
    script.operations.push(operation);
    return { script, operation };
  });
  return { scripts: [...scripts.values()], order };
}

/** Holds each step of a first attempt until the schedule comes to it. */
function holdSteps(cluster: Cluster, scripts: Script[], round: string) {
  const intercept = async (kind: string, request: any, send: () => Promise<unknown>) => {
    const starting = scripts.find(({ name }) => request.start?.run === round + name);
    if (starting !== undefined) starting.firstAttempt ??= request.branch;
    if (starting !== undefined && starting.firstAttempt !== request.branch) starting.free = true;
    const script = scripts.find(
      ({ firstAttempt }) => firstAttempt && firstAttempt === request.branch,
    );
    if (kind !== 'execute' || script === undefined) return send();
    const operation = script.operations[script.sent++];
    await operation.gate.wait();
    return send().finally(() => (operation.answered = !'ca'.includes(operation.verb)));
  };
  cluster.interceptors.set('east', intercept).set('west', intercept);
}

async function isBlocked(cluster: Cluster, { east }: Record<string, Site>, script: Script) {
  // An agent asks its engine only while one of its own branches may be waiting.
  if (isOutside(script)) return isOutsiderBlocked(east);
  const reports = await Promise.all([...cluster.sessions.values()].map((calls) => calls.waits({})));
  return reports.some(({ waits }) => waits.some(({ waiter }) => waiter === script.firstAttempt));
}

const finalState = '0 r a; 0 r b; 0 r x; 0 r y; 0 s x; 0 s y; 0 c';
let rounds = 0;

async function play(cluster: Cluster, sites: Record<string, Site>, schedule: string) {
  const { scripts, order } = parse(schedule);
  const round = `round-${++rounds}-`;
  await cluster.client.define(
    scripts
      .filter((script) => !isOutside(script))
      .map(specOf)
      .join('\n'),
  );
  holdSteps(cluster, scripts, round);
  const start = (script: Script) =>
    isOutside(script)
      ? writeOutside(sites.east, script.operations[0].operands, 7).then(() => ({
          status: 'committed',
          result: [],
        }))
      : cluster.client.run(`t${script.name}`, {}, { id: round + script.name });
  for (const { script, operation } of order) {
    script.outcome ??= start(script).finally(() => (script.free = true));
    operation.gate.release();
    await until(`${script.name} ${operation.verb} is done or blocked`, async () => {
      return operation.answered || script.free || (await isBlocked(cluster, sites, script));
    });
  }
  return Promise.all(scripts.map(async (script) => ({ script, ...(await script.outcome!) })));
}

function isOutside({ operations }: Script) {
  return operations[0].verb === 'o';
}

type Played = Awaited<ReturnType<typeof play>>[number];

/** Applies the script to the state, and tells whether it would have read what it did. */
function replays(state: Map<string, number>, { script, result }: Played): boolean {
  const seen: number[] = [];
  for (const { verb, operands } of script.operations) {
    const [item, value] = operands;
    if (verb === 'r') seen.push(state.get(item) ?? 0);
    if (verb === 's')
      seen.push(
        [...state].filter(([key, n]) => databaseOf(key) === databaseOf(item) && n > 100).length,
      );
    if (verb === 'w') state.set(item, Number(value));
    if (verb === 'i') state.set(item + script.name, 101);
    if (verb === 'o') for (const each of operands) state.set(each, 7);
  }
  return seen.join() === result.join();
}

function hasSerialOrder(state: Map<string, number>, remaining: Played[], last: Played): boolean {
  if (remaining.length === 0) return replays(state, last);
  return remaining.some((next) => {
    const after = new Map(state);
    return (
      replays(after, next) &&
      hasSerialOrder(
        after,
        remaining.filter((other) => other !== next),
        last,
      )
    );
  });
}

export async function isSerializable(
  cluster: Cluster,
  sites: Record<string, Site>,
  schedule: string,
) {
  const reset = '0 w a 0; 0 w b 0; 0 w x 0; 0 w y 0; 0 w x1 0; 0 w x2 0; 0 w y1 0; 0 w y2 0; 0 c';
  await play(cluster, sites, reset);
  const played = await play(cluster, sites, schedule);
  const [last] = await play(cluster, sites, finalState);
  const expected = played.map(({ script }) =>
    script.operations.at(-1)!.verb === 'a' ? 'aborted' : 'committed',
  );
  expect(played.map(({ status }) => status)).toEqual(expected);
  return hasSerialOrder(
    new Map(),
    played.filter(({ status }) => status === 'committed'),
    last,
  );
}
