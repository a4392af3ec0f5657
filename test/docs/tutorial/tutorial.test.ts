/** Does what docs/tutorial.md says, in its order, and expects the output that it shows. */
import { mkdirSync, symlinkSync } from 'node:fs';
import { join } from 'node:path';
import { cliPath, freeAddresses, packageRoot, writeProject } from '../../support/cli.js';
import {
  createDatabase,
  testOn,
  type EngineKind,
  type TestDatabase,
} from '../../support/databases.js';
import { isExhaustive } from '../../support/random.js';
import { until } from '../../support/wait.js';
import { page, patternOf, readActions, type Action, type Command } from './page.js';
import { Terminal } from './terminal.js';

class Reader {
  readonly #folder = writeProject({});
  readonly #databases: Record<string, TestDatabase>;
  readonly #variables: Record<string, string>;
  readonly #running: { command: Command; terminal: Terminal }[] = [];
  #examples: Record<string, string> = {};

  constructor(shop: TestDatabase, bank: TestDatabase, [coordinator, console]: string[]) {
    this.#databases = { PostgreSQL: shop, MySQL: bank };
    this.#variables = {
      SHOP_URL: shop.url,
      BANK_URL: bank.url,
      COORDINATOR: coordinator,
      CONSOLE: console,
    };
  }

  async follow(action: Action): Promise<void> {
    switch (action.kind) {
      case 'install':
        return this.#link();
      case 'variables':
        this.#examples = action.examples;
        return expect(Object.keys(action.examples)).toEqual(Object.keys(this.#variables));
      case 'sql':
        for (const sql of action.statements) await this.#databases[action.server].query(sql);
        return;
      case 'file':
        return void writeProject({ [action.name]: action.text }, this.#folder);
      case 'command':
        return this.#type(action);
      case 'sequel': {
        const { command, terminal } = this.#running.pop()!;
        return this.#expectEnd({ ...command, shown: command.shown + action.shown }, terminal);
      }
    }
  }

  async openConsole(): Promise<void> {
    const [, link] = /Open <(.*?)>/.exec(this.#asSeenHere(page))!;
    expect(new URL(link).host).toBe(this.#variables.CONSOLE);
    const reply = await fetch(link);
    expect([reply.status, await reply.text()]).toEqual([200, expect.stringMatching(/mongrel/i)]);
  }

  async stopUp(): Promise<void> {
    expect(this.#running.map(({ command }) => command.line)).toEqual([
      expect.stringMatching(/ up/),
    ]);
    await this.#running[0].terminal.signal('SIGINT');
  }

  #link(): void {
    mkdirSync(join(this.#folder, 'node_modules/.bin'), { recursive: true });
    symlinkSync(packageRoot, join(this.#folder, 'node_modules/mongrel'));
    symlinkSync(cliPath, join(this.#folder, 'node_modules/.bin/mongrel'));
  }

  async #type(command: Command): Promise<void> {
    const terminal = new Terminal(command.line, this.#folder, this.#variables);
    if (!command.keepsRunning) return this.#expectEnd(command, terminal);
    const pattern = patternOf(this.#asSeenHere(command.shown));
    const isSettled = (): boolean => pattern.test(terminal.output) || !terminal.isRunning;
    // The comparison says more than the timeout would.
    await until('the output is as shown', isSettled).catch(() => undefined);
    this.#expectOutput(command, terminal);
    this.#running.push({ command, terminal });
  }

  async #expectEnd(command: Command, terminal: Terminal): Promise<void> {
    const code = await terminal.ended;
    this.#expectOutput(command, terminal);
    expect([command.line, code]).toEqual([command.line, command.exitCode]);
  }

  #expectOutput({ line, shown }: Command, { output }: Terminal): void {
    const expected = this.#asSeenHere(shown);
    if (patternOf(expected).test(output)) return;
    throw new Error(`${line}\nThe tutorial shows:\n${expected}\nIt printed:\n${output}`);
  }

  /** With this reader's addresses, and the differences that the page tells of. */
  #asSeenHere(shown: string): string {
    let text = shown;
    for (const [name, example] of Object.entries(this.#examples)) {
      text = text.replaceAll(example, this.#variables[name]);
    }
    if (this.#databases.PostgreSQL.kind === 'postgres-unprepared') return text;
    return text
      .replace(/^.*max_prepared_transactions is 0.*\n/m, '')
      .replace(/deciding-branch(, decided by shop)?/g, 'two-phase');
  }
}

// The page shows PostgreSQL's default. Each reading costs a dozen commands.
const kinds: EngineKind[] = ['postgres-unprepared'];
if (isExhaustive) kinds.push('postgres');

for (const kind of kinds) {
  testOn(kind, 'mysql')(
    `the tutorial works as written, on ${kind} and mysql`,
    async () => {
      const [shop, bank] = await Promise.all([createDatabase(kind), createDatabase('mysql')]);
      const reader = new Reader(shop, bank, await freeAddresses(2));
      for (const action of readActions()) await reader.follow(action);
      await reader.openConsole();
      await reader.stopUp();

      expect(await shop.query('SELECT copies FROM tutorial_books')).toEqual([{ copies: 5 }]);
      expect(await bank.query('SELECT * FROM tutorial_accounts')).toEqual([
        { id: 1, balance: '37.50' },
      ]);
      expect(await shop.preparedTransactions()).toEqual([]);
      expect(await bank.preparedTransactions()).toEqual([]);
    },
    300_000,
  );
}

test('only the install is replaced, and shown output admits only what it leaves out', () => {
  expect(readActions().filter(({ kind }) => kind === 'install')).toHaveLength(1);
  const pattern = patternOf('paid 1.50\n...\nat ... today\n');
  expect('paid 1.50\na\nb\nat noon today\n').toMatch(pattern);
  expect('paid 1x50\nat noon today\n').not.toMatch(pattern);
  expect('paid 1.50\nat noon today\nmore\n').not.toMatch(pattern);
});
