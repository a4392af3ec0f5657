/** Every command. Each one's code is loaded only when it runs, to keep start-up short. */
import { InvalidArgumentError, Option } from 'commander';
import type { Options } from './options.js';
import type { ExitCode } from './terminal/exit-codes.js';

export interface CommandDefinition {
  readonly usage: string;
  readonly summary: string;
  readonly example: string;
  readonly options?: readonly Option[];
  /** `operands` are as `usage` declares them. */
  readonly run: (operands: never, options: Options) => Promise<ExitCode>;
}

/** By default the last value would win, and the other would be dropped in silence. */
export function once(value: string, previous: string | undefined): string {
  if (previous !== undefined) throw new InvalidArgumentError('The option is given twice.');
  return value;
}

function append(value: string, previous: readonly string[] | undefined): string[] {
  return [...(previous ?? []), value];
}

const runOptions = [
  new Option('--arg <name=value>', 'an argument; lists and records are JSON').argParser(append),
  new Option('--id <key>', "the run's id; the same request again runs nothing").argParser(once),
  new Option('--on-conflict <way>', 'at an excluded step: queue (default) or refuse').argParser(
    once,
  ),
];

const resolveOptions = [
  new Option('--note <text>', "kept in the run's history").argParser(once),
  new Option('--retry', 'the same as the way "retry"'),
  new Option('--done', 'the same as the way "done"'),
];

const listOptions = [
  new Option('--status <status>', 'only runs with this status').argParser(once),
  new Option('--interaction <name>', 'only runs of this interaction').argParser(once),
  new Option('--limit <count>', 'at most this many').argParser(once),
  new Option('--before <id>', 'the next page: runs older than this one').argParser(once),
];

const verifyOptions = [
  new Option('--mode <mode>', 'the mode of global order (default: the configured one)'),
  new Option('--commits <count>', 'global transactions to commit (default: 2000)'),
  new Option('--clients <count>', 'global transactions at once (default: 8)'),
  new Option('--keys <count>', 'hot keys in each database (default: 4)'),
  new Option('--outside <count>', 'outside transactions at once in each database (default: 2)'),
  new Option('--outside-level <levels>', 'their isolation levels (default: default,serializable)'),
  new Option('--migrations <count>', 'rewrites of each scratch table under load (default: 0)'),
  new Option('--seed <number>', 'repeats the choice of transactions (default: a new one)'),
].map((option) => option.argParser(once));

const agentOptions = [
  new Option('--listen <address>', 'where to listen (default: as configured)').argParser(once),
  new Option('--metrics <address>', 'where to serve Prometheus metrics').argParser(once),
];

const coordinatorOptions = [
  ...agentOptions,
  new Option('--console <address>', 'where to serve the web console').argParser(once),
];

const transferArguments = 'bank.tasl transfer --arg from=1 --arg to=2 --arg amount=9.50';

export const commands: readonly CommandDefinition[] = [
  {
    usage: 'demo',
    summary: 'book four trips across five sample databases',
    example: 'mongrel demo --console',
    options: [new Option('--console', 'serve the web console, and keep it open until Ctrl-C')],
    run: async (_operands, options) => (await import('./demo/demo.js')).demo(options),
  },
  {
    usage: 'init [dir]',
    summary: 'write a small working project',
    example: 'mongrel init my-bank',
    run: async ([directory]: [string?]) => (await import('./init/init.js')).init(directory),
  },
  {
    usage: 'check <file...>',
    summary: "check specs, and name each transaction's commit protocol",
    example: 'mongrel check bank.tasl',
    run: async ([files]: [string[]], options) =>
      (await import('./commands/check.js')).check(files, options),
  },
  {
    usage: 'define <file...>',
    summary: 'store interactions under their names, for the client and the outbox',
    example: 'mongrel define bank.tasl',
    run: async ([files]: [string[]], options) =>
      (await import('./commands/define.js')).define(files, options),
  },
  {
    usage: 'graph <file> [name]',
    summary: 'draw an interaction, or each in the file, as a flow chart',
    example: 'mongrel graph bank.tasl transfer --format dot',
    options: [new Option('--format <format>', 'mermaid (default) or dot').argParser(once)],
    run: async ([file, name]: [string, string?], options) =>
      (await import('./commands/graph.js')).graph(file, name, options),
  },
  {
    usage: 'types <file...>',
    summary: 'write TypeScript types for the interactions, for a typed client',
    example: 'mongrel types bank.tasl --out interactions.ts',
    options: [
      new Option('--out <file>', 'write this file, not standard output').argParser(once),
      new Option('--check', 'write nothing, and exit with 2 unless that file is up to date'),
    ],
    run: async ([files]: [string[]], options) =>
      (await import('./commands/types.js')).types(files, options),
  },
  {
    usage: 'run <file> [name]',
    summary: 'run an interaction to its end',
    example: `mongrel run ${transferArguments}`,
    options: runOptions,
    run: async ([file, name]: [string, string?], options) =>
      (await import('./commands/run.js')).run(file, name, options),
  },
  {
    usage: 'submit <file> [name]',
    summary: 'store a run, and return without waiting for it',
    example: `mongrel submit ${transferArguments} --id order-17`,
    options: runOptions,
    run: async ([file, name]: [string, string?], options) =>
      (await import('./commands/run.js')).submit(file, name, options),
  },
  {
    usage: 'status <id>',
    summary: 'show a run and its history',
    example: 'mongrel status order-17 --follow',
    options: [new Option('--follow', 'go on printing what happens, until the run ends')],
    run: async ([id]: [string], options) =>
      (await import('./commands/status.js')).status(id, options),
  },
  {
    usage: 'list',
    summary: 'list runs, newest first',
    example: 'mongrel list --status attention',
    options: listOptions,
    run: async (_operands, options) => (await import('./commands/look.js')).list(options),
  },
  {
    usage: 'steps',
    summary: "list every database's steps",
    example: 'mongrel steps --json',
    run: async (_operands, options) => (await import('./commands/look.js')).steps(options),
  },
  {
    usage: 'doctor',
    summary: 'check the project and its databases, and say how to fix what is wrong',
    example: 'mongrel doctor',
    run: async (_operands, options) => (await import('./commands/doctor.js')).doctor(options),
  },
  {
    usage: 'health [name]',
    summary: "ask this machine's coordinator, or a database's agent, whether it is serving",
    example: 'mongrel health east',
    run: async ([name]: [string?], options) =>
      (await import('./commands/health.js')).health(name, options),
  },
  {
    usage: 'log <name>',
    summary: "print the log of a database's agent",
    example: 'mongrel log east --run order-17',
    options: [new Option('--run <id>', 'only the records of this run').argParser(once)],
    run: async ([name]: [string], options) =>
      (await import('./commands/log.js')).log(name, options),
  },
  {
    usage: 'signal <id> <name> [value]',
    summary: 'send a run a signal, which is kept until the run waits for it',
    example: 'mongrel signal order-17 approval true',
    run: async ([id, name, value]: [string, string, string?], options) =>
      (await import('./commands/act.js')).signal(id, name, value, options),
  },
  {
    usage: 'abort <id>',
    summary: 'undo a run that has not ended',
    example: 'mongrel abort order-17',
    run: async ([id]: [string], options) => (await import('./commands/act.js')).abort(id, options),
  },
  {
    usage: 'retry <id> [transaction]',
    summary: 'set a run that needs attention going again, or re-plan from a transaction',
    example: 'mongrel retry trip-17 fly',
    run: async ([id, transaction]: [string, string?], options) =>
      (await import('./commands/act.js')).retry(id, transaction, options),
  },
  {
    usage: 'pause <id>',
    summary: 'keep a run from starting any more transactions',
    example: 'mongrel pause order-17',
    run: async ([id]: [string], options) => (await import('./commands/act.js')).pause(id, options),
  },
  {
    usage: 'resume <id>',
    summary: 'let a paused run go on',
    example: 'mongrel resume order-17',
    run: async ([id]: [string], options) => (await import('./commands/act.js')).resume(id, options),
  },
  {
    usage: 'resolve <id> [way]',
    summary: 'settle a run that needs attention: retry, done, committed or aborted',
    example: "mongrel resolve order-17 done --note 'refunded at the counter'",
    options: resolveOptions,
    run: async ([id, way]: [string, string?], options) =>
      (await import('./commands/act.js')).resolve(id, way, options),
  },
  {
    usage: 'verify [database...]',
    summary: 'test that transactions on your databases are serializable',
    example: 'mongrel verify east west --mode normal-begin --commits 10000',
    options: verifyOptions,
    run: async ([names]: [string[]], options) =>
      (await import('./commands/verify.js')).verify(names, options),
  },
  {
    usage: 'backup [dir]',
    summary: "copy the coordinator's state, the agents' logs and the native databases",
    example: 'mongrel backup backups/monday',
    run: async ([directory]: [string?], options) =>
      (await import('./commands/backup.js')).backup(directory, options),
  },
  {
    usage: 'relink <name>',
    summary: "go on without a database's lost log; without --apply, only say what that takes",
    example: 'mongrel relink east --apply',
    options: [new Option('--apply', 'settle its branches, and bind it to a fresh log')],
    run: async ([name]: [string], options) =>
      (await import('./commands/relink.js')).relinkCommand(name, options),
  },
  {
    usage: 'move-state <url>',
    summary: "move the coordinator's state from SQLite to PostgreSQL, with its runs",
    example: 'mongrel move-state postgres://mongrel@127.0.0.1/mongrel',
    run: async ([url]: [string], options) =>
      (await import('./commands/move-state.js')).moveStateCommand(url, options),
  },
  {
    usage: 'up',
    summary: 'serve a coordinator, and an agent process for each database',
    example: 'mongrel up --console 127.0.0.1:7480',
    options: coordinatorOptions,
    run: async (_operands, options) => (await import('./commands/serve.js')).up(options),
  },
  {
    usage: 'coordinator',
    summary: 'serve the coordinator alone',
    example: 'mongrel coordinator --listen 127.0.0.1:7410',
    options: coordinatorOptions,
    run: async (_operands, options) => (await import('./commands/serve.js')).coordinator(options),
  },
  {
    usage: 'agent <name>',
    summary: "serve one database's agent",
    example: 'mongrel agent east',
    options: agentOptions,
    run: async ([name]: [string], options) =>
      (await import('./commands/serve.js')).agent(name, options),
  },
];
