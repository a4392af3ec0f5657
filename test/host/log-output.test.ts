import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { closeSync, existsSync, openSync } from 'node:fs';
import { LogOutput } from '../../host/log-output.js';
import { limits } from '../../values/limits.js';
import { balances, bankProject, transfer } from '../cli/bank-project.js';
import { cliPath } from '../support/cli.js';

const failure = (code: string) => Object.assign(new Error(code), { code });

test('lines that do not fit are counted, and the next that does starts on a line of its own', () => {
  let [room, written] = [6, ''];
  const output = new LogOutput((bytes) => {
    if (room === 0) throw failure('ENOSPC');
    const taken = bytes.subarray(0, room);
    [room, written] = [room - taken.length, written + taken.toString()];
    return taken.length;
  });
  for (const line of ['one\n', 'two\n', 'three\n']) output.write(line);
  room = 1000;
  output.write('four\n');
  const [first, cut, report, ...rest] = written.split('\n');
  expect([first, cut, ...rest]).toEqual(['one', 'tw', 'four', '']);
  expect(JSON.parse(report)).toMatchObject({ lines: 2, cause: 'ENOSPC', level: 40 });
});

test('a slow reader is waited for, and one that has stopped only once', () => {
  const usual = limits.logReaderMs;
  Object.assign(limits, { logReaderMs: 30 });
  let [refusals, written] = [2, ''];
  const output = new LogOutput((bytes) => {
    if (refusals-- > 0) throw failure('EAGAIN');
    written += bytes.toString();
    return bytes.length;
  });
  output.write('slow\n');
  refusals = 100;
  output.write('lost\n');
  const before = refusals;
  output.write('lost\n');
  Object.assign(limits, { logReaderMs: usual });
  expect([written, before - refusals]).toEqual(['slow\n', 1]);
});

(existsSync('/dev/full') ? test : test.skip)('a run commits with no room for its log', async () => {
  const cwd = bankProject();
  const full = openSync('/dev/full', 'w');
  const child = spawn(process.execPath, [cliPath, 'run', ...transfer('1.00')], {
    cwd,
    env: { ...process.env, MONGREL_LOG: 'debug' },
    stdio: ['ignore', 'ignore', full],
  });
  closeSync(full);
  expect(await once(child, 'exit')).toEqual([0, null]);
  expect(balances(cwd)).toEqual(['99.00', '101.00']);
});
