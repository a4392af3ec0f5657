/** Metrics, spans and log lines from real processes, for one committed run and one undone. */
import { once } from 'node:events';
import { createServer } from 'node:http';
import { json } from 'node:stream/consumers';
import { parse } from 'yaml';
import { connect } from '../../../client/connect.js';
import { bankProject, readText, transfer } from '../../cli/bank-project.js';
import {
  freeAddresses,
  runCli,
  startServer,
  writeProject,
  type Server,
} from '../../support/cli.js';
import { until } from '../../support/wait.js';

const [full, reader, scraper] = ['full', 'read', 'look'].map((word) => word.repeat(5));
const spec = `interaction regret() {
  transaction take { east.withdraw(account: 1, amount: 1.00) }
  wait signal go
  west.say_no(reason: "no")
}`;

const spans: any[] = [];
const collector = createServer(async (request, response) => {
  for (const { resource, scopeSpans } of ((await json(request)) as any).resourceSpans) {
    const service = valuesOf(resource)['service.name'];
    const sent = scopeSpans.flatMap((scope: any) => scope.spans);
    spans.push(
      ...sent.map((span: any) => ({
        ...span,
        ...valuesOf(span),
        service,
        resource: valuesOf(resource),
      })),
    );
  }
  response.writeHead(request.url === '/v1/traces' ? 200 : 404).end('{}');
});

function valuesOf({ attributes }: any): any {
  return Object.fromEntries(
    attributes.map(({ key, value }: any) => [key, Object.values(value)[0]]),
  );
}

function project(tracing: object, overrides = {}): string {
  const cwd = bankProject(overrides);
  const config = { ...parse(readText(cwd, 'mongrel.yaml')), tracing };
  return writeProject({ 'mongrel.yaml': config }, cwd);
}

/** Each span as the path of names from its root. */
function pathsOf(run: string): string[] {
  const own = spans.filter((span) => span['mongrel.run'] === run);
  const pathOf = ({ name, parentSpanId, traceId }: any): string => {
    const parent = own.find((span) => span.spanId === parentSpanId && span.traceId === traceId);
    return parent === undefined ? name : `${pathOf(parent)} > ${name}`;
  };
  return own.map(pathOf).sort();
}

async function scrape(url: string, token?: string) {
  const reply = await fetch(url, { headers: token ? { authorization: `Bearer ${token}` } : {} });
  return { status: reply.status, lines: (await reply.text()).split('\n') };
}

const urlsOf = (up: Server, msg: string): string[] =>
  up.logs().flatMap((line) => (line.msg === msg ? [line.url] : []));

let endpoint: string;

beforeAll(async () => {
  await once(collector.listen(0, '127.0.0.1'), 'listening');
  endpoint = `http://127.0.0.1:${(collector.address() as any).port}`;
});

afterAll(() => void collector.close().closeAllConnections());

describe('under `up`, which is restarted in the middle of a run', () => {
  const logs: any[] = [];
  const seen: Record<string, Awaited<ReturnType<typeof scrape>>> = {};

  beforeAll(async () => {
    const any = '127.0.0.1:0';
    const coordinator = { tokens: full, readOnlyTokens: reader, metrics: any };
    const east = { agent: { metrics: any, readOnlyTokens: scraper } };
    const cwd = project({ endpoint }, { coordinator, east });
    const options = { cwd, env: { MONGREL_LOG: 'debug' } };
    const first = await startServer(['up', '--console', any], options);
    let mongrel = await connect(first.address, { token: full });
    await mongrel.define(readText(cwd, 'bank.tasl') + spec);
    await mongrel.run('transfer', { from: 1, to: 1, amount: '9.50' }, { id: 'paid' });
    await mongrel.submit('regret', {}, { id: 'undone' });
    const [agentUrl, coordinatorUrl] = urlsOf(first, 'serving metrics');
    // After a stall, the last two are wrong until the next probe and the next sweep.
    const atRest = [
      'mongrel_runs_unfinished{status="waiting"} 1',
      'mongrel_database_up{database="west"} 1',
      'mongrel_branches_in_doubt{database="east"} 0',
    ];
    await until('the run is stored as waiting, and all is well', async () => {
      seen.coordinator = await scrape(coordinatorUrl, reader);
      return atRest.every((line) => seen.coordinator.lines.includes(line));
    });
    seen.agent = await scrape(agentUrl, scraper);
    seen.stranger = await scrape(coordinatorUrl);
    seen.wrongToken = await scrape(agentUrl, reader);
    seen.console = await scrape(urlsOf(first, 'serving the console')[0]);
    await mongrel.close();
    await first.kill();

    const second = await startServer(['up'], options);
    mongrel = await connect(second.address, { token: full });
    await mongrel.signal('undone', 'go');
    await until('it is undone', async () => (await mongrel.status('undone')).status === 'aborted');
    await mongrel.close();
    await second.kill();
    logs.push(...first.logs(), ...second.logs());
  });

  test('the coordinator and the agent count what they did', () => {
    expect(seen.coordinator.lines).toEqual(
      expect.arrayContaining([
        'mongrel_run_seconds_count{interaction="transfer",status="committed"} 1',
        'mongrel_attempt_seconds_count{transaction="move",kind="transaction",outcome="ok"} 1',
        'mongrel_runs_unfinished{status="attention"} 0',
        'mongrel_database_up{database="west"} 1',
        'mongrel_branches_in_doubt{database="east"} 0',
        expect.stringMatching(/^process_resident_memory_bytes \d+$/),
      ]),
    );
    expect(seen.agent.lines).toEqual(
      expect.arrayContaining([
        'mongrel_agent_call_seconds_count{database="east",call="step",step="withdraw",outcome="ok"} 2',
        'mongrel_agent_branches{database="east",state="promised"} 0',
      ]),
    );
  });

  test('metrics need a token of their own listener, and the console is served', () => {
    expect([seen.stranger.status, seen.wrongToken.status]).toEqual([401, 401]);
    expect(seen.console.lines.join('')).toContain('<title>');
  });

  test('a run is one trace, across its processes and the restart', () => {
    const move = 'run transfer > transaction move';
    expect(pathsOf('paid')).toEqual(
      expect.arrayContaining([`${move} > step east.withdraw`, `${move} > vote west`]),
    );
    expect(pathsOf('undone')).toEqual(
      expect.arrayContaining([
        'run regret > transaction take > step east.withdraw',
        'run regret > compensation take > compensate east',
      ]),
    );
    expect(pathsOf('undone').filter((path) => !path.startsWith('run regret'))).toEqual([]);
    expect(new Set(spans.map(({ traceId }) => traceId)).size).toBe(2);
    expect(spans.find(({ name }) => name === 'step west.say_no')).toMatchObject({
      service: 'mongrel-agent-west',
      'mongrel.outcome': 'refused',
      status: { code: 2, message: 'no' },
    });
  });

  test("a transaction's log line leads to those of its branches", () => {
    const { run, branch, pid } = logs.find(({ transaction }) => transaction === 'move');
    const steps = logs.filter((line) => line.branch === branch && line.msg === 'step');
    expect(run).toBe('paid');
    expect(steps.toSorted((a, b) => a.database.localeCompare(b.database))).toMatchObject([
      { run, database: 'east', step: 'withdraw' },
      { run, database: 'west', step: 'deposit' },
    ]);
    expect(new Set([pid, ...steps.map((line) => line.pid)]).size).toBe(3);
  });

  test('no argument and no token is in any of them', () => {
    const lines = [logs, spans, seen.coordinator, seen.agent].map((each) => JSON.stringify(each));
    expect(lines.join()).not.toMatch(new RegExp(`"9\\.50|${full}|${reader}|${scraper}`));
  });
});

test('an embedded run sends its spans before it exits, unless it is not sampled', async () => {
  for (const sample of [0, 1]) {
    const cwd = project({ endpoint, sample });
    const exit = await runCli(['run', ...transfer('1.00'), '--id', `sample-${sample}`], { cwd });
    expect(exit.code).toBe(0);
  }
  expect(pathsOf('sample-0')).toEqual([]);
  expect(pathsOf('sample-1')).toContain('run transfer > transaction move > step west.deposit');
});

test("OpenTelemetry's variables name the service, or turn tracing off", async () => {
  const cwd = project({ endpoint });
  const named = {
    OTEL_SERVICE_NAME: 'payments',
    OTEL_RESOURCE_ATTRIBUTES: 'service.name=no,zone=a%20b',
  };
  for (const [id, env] of Object.entries({ named, off: { OTEL_SDK_DISABLED: 'TRUE' } })) {
    expect((await runCli(['run', ...transfer('1.00'), '--id', id], { cwd, env })).code).toBe(0);
  }
  expect(pathsOf('off')).toEqual([]);
  expect(spans.find((span) => span['mongrel.run'] === 'named').resource).toMatchObject({
    'service.name': 'payments',
    'service.instance.id': expect.stringMatching(/^[\da-f-]{36}$/),
    zone: 'a b',
  });
});

test('a collector that is away holds no run up', async () => {
  const cwd = project({ endpoint: `http://${(await freeAddresses(1))[0]}` });
  const exit = await runCli(['run', ...transfer('1.00')], { cwd, env: { MONGREL_LOG: 'warn' } });
  expect(exit).toMatchObject({ code: 0, stderr: expect.stringContaining('cannot export spans') });
});
