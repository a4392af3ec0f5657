/** The built page, in Chromium. */
import { readdirSync } from 'node:fs';
import { serveConsole } from '../../dist/console/server.js';
import { dialCoordinator } from '../../dist/proto/dial.js';
import { serveCoordinator } from '../../proto/serve.js';
import { MongrelError } from '../../values/errors.js';
import { setUp } from '../coordinator/long-running/support.js';
import { spawnCli, spawnProcess } from '../support/cli.js';
import { testOn } from '../support/databases.js';
import { temporaryFolder } from '../support/folders.js';
import { transferSpec } from '../support/ledger.js';
import { until } from '../support/wait.js';
import { describeInBrowser, faulty, full, openPage, reader, tokens } from './support.js';

const spec = `interaction go(name: text, count: int, extra: bool?) {
  transaction first { east.act(name: name) }
  if count < 0 { count = 0 }
  let answer = wait signal answer: int
  return { name: name, sum: count + answer, extra: extra }
}`;

const closers: (() => unknown)[] = [];

afterEach(async () => {
  for (const close of closers.splice(0).reverse()) await close();
});

/** The built server has the page's scripts. It meets the coordinator, which is from source, over gRPC. */
async function serve(...options: Parameters<typeof setUp>) {
  const setup = await setUp(...options);
  const coordinator = await serveCoordinator('127.0.0.1:0', setup.cluster.calls);
  const session = await dialCoordinator(coordinator.address);
  const listener = await serveConsole('127.0.0.1:0', session.calls, tokens);
  closers.push(coordinator.close, () => session.close(), listener.close);
  const opened = await openPage(`http://${listener.address}/`);
  closers.push(() => opened.page.close());
  const signIn = async (token: string) => {
    await opened.page.getByLabel('Token').fill(token);
    await opened.page.keyboard.press('Enter');
  };
  return { ...setup, ...opened, listener, signIn };
}

describeInBrowser('the console', () => {
  test('of the demo shows a trip re-plan live, and resolves a run in attention', async () => {
    const cwd = temporaryFolder();
    const demo = spawnCli(['demo', '--console'], { cwd, env: { TMPDIR: cwd } });
    const announcement = () => {
      if (demo.child.exitCode !== null) throw new Error(demo.output.stderr);
      return /console is at (\S+)[^]*\n {2}(node .*)\n/.exec(demo.output.stdout);
    };
    // It starts six processes and books its trips first.
    const [, url, cancellation] = await until('the demo tells its address', announcement, 150_000);
    const { page, troubles, button, reaches } = await openPage(url);

    await page.getByRole('link', { name: 'porto-again' }).click();
    await button('wait signal approval: waiting').waitFor();
    await button(/^fly: committed/).waitFor();
    await button('ride: not reached').waitFor();
    expect((await spawnProcess('sh', ['-ec', cancellation], { cwd }).exit).code).toBe(0);
    await button(/^ride: committed/).waitFor();
    await button('wait signal approval: waiting').waitFor();
    await button('fly: failed · re-planned ×1').press('Enter');
    const timeline = page.getByRole('region', { name: 'Timeline' });
    expect(await timeline.locator('.badge').allTextContents()).toEqual([
      'committed',
      're-planned',
      'compensated',
      'failed',
    ]);
    expect(await timeline.innerText()).toMatch(/"flight": "XX405"[^]*no seat on a flight to Porto/);
    await button('Signal…').click();
    await page.getByLabel('Value').selectOption('true');
    await button('Send the signal').click();
    await reaches('committed');
    expect(await page.getByRole('region', { name: 'Result' }).innerText()).toContain(
      '"by": "rail"',
    );

    await page.getByRole('link', { name: '1 needs attention' }).click();
    await page.getByRole('link', { name: 'vienna-again' }).click();
    await button(/^ride: stuck/).waitFor();
    expect(await page.locator('.callout').innerText()).toContain('the ticket office is closed');
    await button('Resolve…').click();
    expect(await page.getByLabel('End as committed').count()).toBe(0);
    await page.getByLabel('You have done the compensation of ride').check();
    await page.getByLabel('Note').fill('refunded by phone');
    await button('Resolve the run').click();
    await reaches('aborted');
    await timeline.getByText('marked as done by hand: refunded by phone').waitFor();

    expect(troubles).toEqual([]);
    await page.close();
    expect(await demo.kill('SIGINT')).toMatchObject({ code: 0, stderr: '' });
    expect(readdirSync(cwd)).toEqual([]);
  }, 300_000);

  test('submits, pauses, re-plans and aborts, and shows text as text', async () => {
    const { page, troubles, button, reaches, signIn, status, effects } = await serve(spec);
    const name = '<img src=x onerror=alert(1)>\u202e';
    const id = '<b>a&b=#?/';
    await signIn(`${full}x`);
    await page.getByText('the token is wrong').waitFor();
    await signIn(full);
    await page.getByText('There are no runs yet.').waitFor();
    await page.getByRole('link', { name: 'Submit' }).click();
    await page.getByLabel('name text').fill(name);
    await page.getByLabel('count int').fill('many');
    await page.getByLabel('Run id').fill(id);
    await button('Submit go').click();
    await page.getByRole('alert').getByText('count').waitFor();
    await page.getByLabel('count int').fill('2');
    await button('Submit go').click();
    await reaches('waiting');
    expect((await status(id)).args).toEqual({ name, count: 2, extra: null });
    const shown = await page.locator('main').innerText();
    expect(shown).toContain('<img src=x onerror=alert(1)>\\u202e');
    expect(shown).toContain(id);
    expect(await page.locator('.edge text').allTextContents()).toEqual(['yes / no']);
    expect(page.url()).not.toContain(full);

    await button('Pause').click();
    await button('Resume').click();
    await button('Re-plan…').click();
    await page.getByLabel('From transaction').selectOption('first');
    await button('Undo and run again').click();
    await button('first: committed · re-planned ×1').waitFor();
    await button('Abort…').click();
    await page.keyboard.press('Enter');
    await page.getByRole('dialog').waitFor({ state: 'detached' });
    expect((await status(id)).status).not.toBe('aborted');
    await button('Abort…').click();
    await button('Abort the run').click();
    await reaches('aborted');
    expect(await effects()).toBe(`${name} -${name} ${name} -${name}`);
    expect(troubles).toEqual([]);
  });

  test('counts the tries of a compensation, and retries it once its cause is mended', async () => {
    let failuresLeft = Infinity;
    const run = (db: any) => (failuresLeft-- > 0 ? db.refuse('broken') : undefined);
    const steps = { ...faulty.steps, broken: { retriable: true, run } };
    const opened = await serve('west.fragile()\nwest.no()', { ...faulty, steps });
    const { page, troubles, button, reaches, signIn, cluster } = opened;
    await cluster.client.run('go', {}, { id: 'r' });
    await signIn(full);
    await page.getByLabel('Go to run id').fill('r');
    await page.keyboard.press('Enter');
    await button(/^west.fragile: stuck/).waitFor();
    expect(await page.locator('.callout').innerText()).toMatch(/failed 8 times.*broken/);
    failuresLeft = 2;
    await button('Retry').click();
    await reaches('aborted');
    await button('west.fragile: compensated · 3 tries').waitFor();
    expect(await page.getByRole('region', { name: 'Timeline' }).innerText()).toContain('3 tries');
    expect(troubles).toEqual([]);
  });

  testOn('postgres')('shows the steps of a database, and its branches in doubt', async () => {
    const { page, troubles, signIn, cluster } = await serve(transferSpec, {}, 'postgres');
    cluster.interceptors.set('west', (kind, _request, send) =>
      kind === 'finish' ? Promise.reject(new MongrelError('unreachable', 'cut off')) : send(),
    );
    await cluster.client.submit('transfer', { from: 1, to: 2, amount: 5, tag: 't' });
    await signIn(reader);
    await page.getByRole('link', { name: 'Databases' }).click();
    const west = page.getByRole('region', { name: 'west' });
    await west.getByText(/^\d+ steps$/).click();
    await west.getByText('deposit(account: int, amount: int, tag: text)').waitFor();
    await west.getByText('1 branch in doubt').waitFor();
    await west
      .getByRole('row', { name: /move (Committed|It commits if its branch at east)/ })
      .waitFor();
    cluster.interceptors.clear();
    await west.getByText('no branch in doubt').waitFor();
    expect(troubles).toEqual([]);
  });

  test('lets a reader page and filter, and tells of a lost agent and a lost coordinator', async () => {
    const { page, troubles, reaches, signIn, cluster, listener } = await serve(spec);
    await cluster.client.define('interaction nothing() { return 1 }');
    await cluster.client.submit('go', { name: 'a', count: 1 }, { id: 'oldest' });
    await Promise.all(Array.from({ length: 50 }, () => cluster.client.run('nothing')));
    const link = (name: string) => page.getByRole('link', { name, exact: true });
    await signIn(reader);
    await link('Older').waitFor();
    expect(await page.locator('tbody tr').count()).toBe(50);
    await link('Older').click();
    await link('oldest').waitFor();
    await page.getByLabel('Interaction').fill('nothing');
    await page.keyboard.press('Enter');
    await link('oldest').waitFor({ state: 'detached' });
    await page.locator('tbody tr').nth(49).waitFor();
    expect(await link('Older').count()).toBe(0);
    await link('Runs').click();
    await link('Older').waitFor();
    await link('aborted').click();
    await page.getByText('No run fits these filters.').waitFor();
    await link('waiting').click();
    await link('oldest').click();
    await reaches('waiting');
    expect(await page.locator('button').allTextContents()).toEqual(['Sign out']);
    expect(await link('Submit').count()).toBe(0);

    // The listener stays open, since another process could take its port meanwhile.
    await page.context().setOffline(true);
    await page.getByText('the coordinator does not answer').waitFor();
    await cluster.client.signal('oldest', 'answer', 1);
    await page.context().setOffline(false);
    await reaches('committed');

    await cluster.stopAgent('west');
    await link('Databases').click();
    await page.getByRole('region', { name: 'east' }).getByText('healthy').waitFor();
    await page.getByRole('region', { name: 'west' }).getByText('its agent is stopped').waitFor();
    expect(await page.locator('#lost').innerText()).toBe('');
    await listener.close();
    await page.getByText('the coordinator does not answer').waitFor();
    expect(troubles).toEqual([]);
  });
});
