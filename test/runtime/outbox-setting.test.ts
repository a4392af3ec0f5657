/** Who reads an outbox that the configuration asks for. */
import { runCli } from '../support/cli.js';
import { bankProject, query, transfer } from '../cli/bank-project.js';

test("the project's agents open the outbox, and verify's scratch agents do not", async () => {
  const cwd = bankProject({ east: { outbox: true } });
  const outboxes = (database: string): string[] =>
    query(cwd, database, "SELECT name FROM sqlite_schema WHERE name = 'mongrel_outbox'");
  const verified = await runCli(['verify', '--commits', '20'], { cwd });
  expect(verified.stdout).not.toBe('');
  expect(outboxes('east')).toEqual([]);
  expect((await runCli(['run', ...transfer('1.00')], { cwd })).code).toBe(0);
  expect([outboxes('east'), outboxes('west')]).toEqual([['mongrel_outbox'], []]);
});
