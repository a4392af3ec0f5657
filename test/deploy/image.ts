/**
 * What the Dockerfile's later stages would hold, laid out under a temporary folder. Their
 * instructions are followed, and one that is not known here is an error. The build stage is not run:
 * its product is taken to be the package's files beside its production dependencies.
 */
import { cpSync, existsSync, mkdirSync, readFileSync, readdirSync, symlinkSync } from 'node:fs';
import { dirname, join, posix } from 'node:path';
import { packageRoot } from '../support/cli.js';
import { temporaryFolder } from '../support/folders.js';

export interface Instruction {
  readonly name: string;
  readonly text: string;
}

export interface Stage {
  readonly base: string;
  readonly instructions: Instruction[];
}

export const readText = (path: string): string => readFileSync(join(packageRoot, path), 'utf8');

export function readStages(): Map<string, Stage> {
  const stages = new Map<string, Stage>();
  let instructions: Instruction[] = [];
  const lines = readText('Dockerfile')
    .replace(/^#.*/gm, '')
    .replace(/\s*\\\n\s*/g, ' ');
  for (const [, name, text] of lines.matchAll(/^(\w+) (.*)$/gm)) {
    if (name === 'FROM') {
      const [base, stage] = text.split(' AS ');
      instructions = [];
      stages.set(stage, { base, instructions });
    } else instructions.push({ name, text });
  }
  return stages;
}

/** What `files` in package.json names. All of dist/ counts: the package omits only types there. */
export function packedPaths(): string[] {
  const files: string[] = JSON.parse(readText('package.json')).files;
  return ['package.json', ...files.filter((entry) => !/^(!|dist\/)/.test(entry))].flatMap(expand);
}

function expand(entry: string): string[] {
  const [folder, ending] = entry.split('/*');
  if (ending === undefined) return [entry];
  const names = readdirSync(join(packageRoot, folder)).filter((name) => name.endsWith(ending));
  return names.map((name) => `${folder}/${name}`);
}

/** The package is a copy, so that it cannot reach the checkout's development dependencies. */
function installPackage(nodeModules: string): void {
  for (const path of packedPaths()) {
    cpSync(join(packageRoot, path), join(nodeModules, 'mongrel', path), { recursive: true });
  }
  const { packages } = JSON.parse(readText('package-lock.json'));
  for (const [path, { dev }] of Object.entries<{ dev?: boolean }>(packages)) {
    const [, name, ...nested] = path.split('node_modules/');
    if (dev || !name || nested.length > 0 || !existsSync(join(packageRoot, path))) continue;
    link(join(packageRoot, path), join(nodeModules, name));
  }
}

function link(target: string, path: string): void {
  mkdirSync(dirname(path), { recursive: true });
  symlinkSync(target, path);
}

export class Image {
  readonly root = temporaryFolder();
  readonly environment: Record<string, string> = {};
  /** The folders that its user owns. */
  readonly writable: string[] = [];
  workdir = '/';
  user = 'root';
  entrypoint: string[] = [];

  constructor(target: string) {
    this.#build(readStages(), target);
  }

  #build(stages: Map<string, Stage>, name: string): void {
    const { base, instructions } = stages.get(name)!;
    if (stages.has(base)) this.#build(stages, base);
    for (const instruction of instructions) this.#follow(instruction);
  }

  #follow({ name, text }: Instruction): void {
    const words = text.split(' ');
    if (name === 'WORKDIR') this.workdir = text;
    else if (name === 'USER') this.user = text;
    else if (name === 'ENV') Object.assign(this.environment, Object.fromEntries([text.split('=')]));
    else if (name === 'ENTRYPOINT') this.entrypoint = JSON.parse(text);
    else if (name === 'COPY') this.#copy(words);
    else if (name === 'RUN') this.#run(text, words);
    else if (name !== 'CMD') throw new Error(`cannot follow ${name} ${text}`);
  }

  #copy(words: string[]): void {
    const destination = this.#local(words.at(-1)!);
    if (words[0] !== '--from=build') {
      return cpSync(join(packageRoot, words[0]), destination, { recursive: true });
    }
    if (words[1] !== '/source/node_modules') throw new Error(`cannot copy ${words[1]}`);
    installPackage(destination);
  }

  #run(text: string, words: string[]): void {
    if (text.startsWith('apt-get ')) return;
    if (text.startsWith('ln -s ')) return link(this.#local(words[2]), this.#local(words[3]));
    const [, owner, folders] = /^install -d (-o node -g node )?(.*)$/.exec(text) ?? [];
    if (folders === undefined) throw new Error(`cannot follow RUN ${text}`);
    for (const folder of folders.split(' ')) {
      mkdirSync(this.#local(folder), { recursive: true });
      if (owner || this.user !== 'root') this.writable.push(posix.resolve(this.workdir, folder));
    }
  }

  #local(path: string): string {
    return join(this.root, posix.resolve(this.workdir, path));
  }
}
