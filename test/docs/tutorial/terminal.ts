/** A command line typed into a shell, with its two outputs mixed as a terminal mixes them. */
import { spawn, type ChildProcess } from 'node:child_process';
import { once } from 'node:events';
import { signalAll } from '../../support/servers-tree.js';

const open = new Set<Terminal>();

afterAll(() => Promise.all([...open].map((terminal) => terminal.signal('SIGKILL'))));

export class Terminal {
  output = '';
  /** Resolves with the exit code, once every process that it started has ended. */
  readonly ended: Promise<number | null>;
  readonly #shell: ChildProcess;

  constructor(line: string, cwd: string, variables: NodeJS.ProcessEnv) {
    const env = {
      PATH: process.env.PATH,
      HOME: cwd,
      // Should the link be missing, npx must not fetch a package of that name.
      npm_config_offline: 'true',
      npm_config_yes: 'false',
      npm_config_update_notifier: 'false',
      ...variables,
    };
    this.#shell = spawn('sh', ['-c', `exec 2>&1\n${line}`], {
      cwd,
      env,
      detached: true,
      stdio: ['ignore', 'pipe', 'ignore'],
    });
    this.#shell.stdout!.setEncoding('utf8').on('data', (text: string) => (this.output += text));
    open.add(this);
    this.ended = once(this.#shell, 'close').then(([code]) => {
      open.delete(this);
      return code;
    });
  }

  get isRunning(): boolean {
    return open.has(this);
  }

  /** To its whole process group, as Ctrl-C is sent. */
  async signal(signal: NodeJS.Signals): Promise<void> {
    if (this.isRunning) signalAll([-this.#shell.pid!], signal);
    await this.ended;
  }
}
