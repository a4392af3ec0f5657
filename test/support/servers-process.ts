/** What every private database server shares: a folder, a user, and a certain end. */
import { execFile, execFileSync, spawn, type ChildProcess } from 'node:child_process';
import { once } from 'node:events';
import { chownSync, closeSync, existsSync, mkdtempSync, openSync, readFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { delimiter, join } from 'node:path';
import { promisify } from 'node:util';
import { childrenOf, signalAll } from './servers-tree.js';
import { until } from './wait.js';

export interface Server {
  /** Reaches the server's own database as its administrator. It stays the same over restarts. */
  readonly url: string;
  readonly pid: number;
  /** kill -9. The data stays, for `restart`. */
  kill(): Promise<void>;
  /** kill -9 of all its processes at once, so that none finishes what it is doing. Linux only. */
  killTree(): Promise<void>;
  /** SIGSTOP of all its processes. Gives the function that wakes them. Linux only. */
  pause(): () => void;
  /** Kills the server if it runs, starts it on the same data, and waits until it answers. */
  restart(): Promise<void>;
  /** Ends the server and removes its data. */
  stop(): Promise<void>;
}

export interface Launch {
  readonly program: string;
  readonly args: string[];
  readonly url: string;
  /** The fastest signal that leaves nothing behind outside the folder. */
  readonly stopSignal: 'QUIT' | 'KILL';
  /** Rejects until the server takes connections. */
  probe(): Promise<void>;
}

export function findProgram(name: string): string | undefined {
  const folders = [...(process.env.PATH ?? '').split(delimiter), '/usr/sbin'];
  return folders.map((folder) => join(folder, name)).find((path) => existsSync(path));
}

/** Database servers refuse to run as root. */
const serverUser = process.getuid?.() === 0 ? { uid: idOfNobody('-u'), gid: idOfNobody('-g') } : {};

function idOfNobody(flag: string): number {
  return Number(execFileSync('id', [flag, 'nobody'], { encoding: 'utf8' }));
}

// Each line names the process to end, or none. The input closes when this process goes, however
// it goes, so not even a kill -9 leaves a server or its data behind.
const watchdogScript = `
  while read -r line; do target=$line; done
  [ -n "$target" ] && kill -s $target
  for attempt in 1 2 3 4 5; do rm -rf "$0" && break; sleep 1; done`;

/** A temporary folder of the servers' user, which does not outlive this process. */
export class ServerFolder {
  readonly path = mkdtempSync(join(tmpdir(), 'mongrel-server-'));
  readonly #watchdog = spawn('sh', ['-c', watchdogScript, this.path], {
    detached: true,
    stdio: ['pipe', 'ignore', 'ignore'],
  });
  readonly #removed = once(this.#watchdog, 'exit');

  constructor() {
    if (serverUser.uid !== undefined) chownSync(this.path, serverUser.uid, serverUser.gid);
  }

  /** Runs a program to its end, as the servers' user. */
  async run(program: string, args: string[]): Promise<void> {
    await promisify(execFile)(program, args, { ...serverUser, cwd: this.path });
  }

  /** Starts a program as the servers' user, to be ended by the signal when the folder goes. */
  spawn(program: string, args: string[], signal: string): ChildProcess {
    const log = openSync(join(this.path, 'log'), 'a');
    const child = spawn(program, args, {
      ...serverUser,
      cwd: this.path,
      detached: true,
      stdio: ['ignore', log, log],
    });
    closeSync(log);
    this.endWith(signal, [child.pid!]);
    child.once('exit', () => this.#tell(''));
    return child;
  }

  /** Changes what is ended when the folder goes, and how. */
  endWith(signal: string, pids: number[]): void {
    this.#tell(`${signal} ${pids.join(' ')}`);
  }

  log(): string {
    return readFileSync(join(this.path, 'log'), 'utf8');
  }

  async remove(): Promise<void> {
    this.#watchdog.stdin.end();
    await this.#removed;
  }

  #tell(line: string): void {
    if (this.#watchdog.stdin.writable) this.#watchdog.stdin.write(`${line}\n`);
  }
}

const launchAttempts = 20;

class ServerProcess implements Server {
  readonly url: string;
  readonly #folder: ServerFolder;
  readonly #launch: Launch;
  #child: ChildProcess | undefined;

  constructor(folder: ServerFolder, launch: Launch) {
    this.url = launch.url;
    this.#folder = folder;
    this.#launch = launch;
  }

  get pid(): number {
    return this.#child!.pid!;
  }

  kill(): Promise<void> {
    return this.#signal('SIGKILL');
  }

  async killTree(): Promise<void> {
    signalAll(this.#stopTree().slice(1), 'SIGKILL');
    await this.kill();
  }

  pause(): () => void {
    const pids = this.#stopTree();
    // A stopped process heeds no other signal.
    this.#folder.endWith('KILL', pids);
    return () => {
      this.#folder.endWith(this.#launch.stopSignal, pids.slice(0, 1));
      signalAll(pids.toReversed(), 'SIGCONT');
    };
  }

  async restart(): Promise<void> {
    await this.kill();
    // PostgreSQL will not start until the children of the killed one have noticed and gone.
    for (let attempt = 0; attempt < launchAttempts; attempt++) {
      if (await this.#start()) return;
    }
    throw new Error(`${this.#launch.program} did not start:\n${this.#folder.log()}`);
  }

  async stop(): Promise<void> {
    await this.#signal(`SIG${this.#launch.stopSignal}`);
    await this.#folder.remove();
  }

  async #start(): Promise<boolean> {
    const { program, args, stopSignal, probe } = this.#launch;
    const child = this.#folder.spawn(program, args, stopSignal);
    this.#child = child;
    await once(child, 'spawn');
    const answers = (): Promise<boolean> =>
      probe().then(
        () => true,
        () => false,
      );
    await until(`${program} answers`, async () => hasEnded(child) || (await answers()));
    return !hasEnded(child);
  }

  /** The parent comes first. Once stopped, it neither forks nor frees a child's id for reuse. */
  #stopTree(): number[] {
    if (this.#child === undefined || hasEnded(this.#child)) {
      throw new Error(`${this.#launch.program} is not running:\n${this.#folder.log()}`);
    }
    this.#child.kill('SIGSTOP');
    const children = childrenOf(this.#child.pid!);
    signalAll(children, 'SIGSTOP');
    return [this.#child.pid!, ...children];
  }

  async #signal(signal: NodeJS.Signals): Promise<void> {
    if (this.#child === undefined || hasEnded(this.#child)) return;
    this.#child.kill(signal);
    await once(this.#child, 'exit');
  }
}

function hasEnded(child: ChildProcess): boolean {
  return child.exitCode !== null || child.signalCode !== null;
}

/** Fills a new folder with `prepare`, and starts the server that it describes. */
export async function startServer(
  prepare: (folder: ServerFolder) => Promise<Launch>,
): Promise<Server> {
  const folder = new ServerFolder();
  try {
    const server = new ServerProcess(folder, await prepare(folder));
    await server.restart();
    return server;
  } catch (error) {
    await folder.remove();
    throw error;
  }
}
