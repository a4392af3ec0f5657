import { existsSync } from 'node:fs';
import { delimiter, join } from 'node:path';
import type { Browser } from 'playwright-core';
import { systemClock } from '../../host/clock.js';

const names = ['chromium', 'chromium-browser', 'google-chrome'];
const folders = (process.env.PATH ?? '').split(delimiter);
const executablePath =
  process.env.MONGREL_TEST_BROWSER ??
  names.flatMap((name) => folders.map((folder) => join(folder, name))).find(existsSync);

let browser: Promise<Browser> | undefined;

afterAll(async () => (await browser)?.close());

export function describeInBrowser(title: string, tests: () => void) {
  if (executablePath !== undefined) return describe(title, tests);
  const cause = 'no Chromium: put chromium on PATH, or set MONGREL_TEST_BROWSER';
  if (process.env.CI === 'true') throw new Error(cause);
  process.stderr.write(`SKIPPED "${title}": ${cause}\n`);
  describe.skip(title, tests);
}

/** `troubles` gathers uncaught errors, breaches of the security policy, and requests to elsewhere. */
export async function openPage(url: string) {
  const { chromium } = await import('playwright-core');
  const args = ['--disable-gpu', '--disable-quic', '--disable-background-networking'];
  const page = await (await (browser ??= chromium.launch({ executablePath, args }))).newPage();
  const troubles: string[] = [];
  page.setDefaultTimeout(45_000);
  page.on('pageerror', (error) => troubles.push(error.message));
  page.on('console', (message) => {
    if (/Content Security Policy|Trusted/.test(message.text())) troubles.push(message.text());
  });
  page.on('request', (request) => {
    if (new URL(request.url()).origin !== new URL(url).origin) troubles.push(request.url());
  });
  await page.goto(url);
  const button = (name: string | RegExp) => page.getByRole('button', { name, exact: true });
  const reaches = (status: string) =>
    page.getByRole('status', { name: 'Status' }).getByText(status).waitFor();
  return { page, troubles, button, reaches };
}

/** Back-offs after failures take a fiftieth of their time. */
const clock = {
  ...systemClock,
  after: (ms: number, callback: () => void) =>
    systemClock.after(Number.isInteger(ms) ? ms : ms / 50, callback),
};

/** `fragile` commits, and cannot be compensated. */
export const faulty = {
  host: { clock },
  steps: {
    broken: { retriable: true, run: (db: any) => db.refuse('broken') },
    fragile: { run() {}, undo: { step: 'broken' } },
    no: { readOnly: true, run: (db: any) => db.refuse('no') },
  },
};

export const [full, reader] = ['full', 'read'].map((word) => word.repeat(5));
export const tokens = { tokens: [full], readOnlyTokens: [reader] };
