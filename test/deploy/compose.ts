/** docker-compose.yml as docker-compose itself resolves it, with secrets from the real script. */
import { execFileSync, spawnSync } from 'node:child_process';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { parse } from 'yaml';
import { packageRoot } from '../support/cli.js';
import { temporaryFolder } from '../support/folders.js';

export interface Service {
  readonly image: string;
  readonly build?: { readonly target: string };
  readonly entrypoint?: string[];
  readonly command: string[];
  readonly environment?: Record<string, string>;
  /** As SOURCE:TARGET:MODE. */
  readonly volumes?: string[];
  /** As HOST:PUBLISHED:TARGET/PROTOCOL. */
  readonly ports?: string[];
  readonly networks?: Record<string, unknown>;
  readonly depends_on?: Record<string, { readonly condition: string }>;
  readonly healthcheck?: { readonly test: string[] };
  readonly stop_grace_period?: string;
  readonly restart?: string;
  readonly profiles?: string[];
}

export interface Compose {
  readonly services: Record<string, Service>;
  readonly secrets: Record<string, string>;
}

/** Whether the programs are all there. If not it says so, and under CI=true it throws. */
export function hasPrograms(what: string, programs: string[]): boolean {
  const missing = programs.filter((name) => spawnSync('sh', ['-c', `command -v ${name}`]).status);
  if (missing.length === 0) return true;
  const message = `${what}, for lack of ${missing.join(', ')}`;
  if (process.env.CI === 'true') throw new Error(`CI may not skip ${message}`);
  const rule = '!'.repeat(100);
  process.stderr.write(`\n${rule}\nSKIPPED: ${message}\n${rule}\n`);
  return false;
}

export function makeSecrets(file = join(temporaryFolder(), '.env')): string {
  execFileSync(join(packageRoot, 'deploy/make-secrets.sh'), [file], { stdio: 'pipe' });
  return file;
}

export function readSecrets(file: string): Record<string, string> {
  const pairs = readFileSync(file, 'utf8').matchAll(/^(\w+)="([^"]*)"$/gm);
  return Object.fromEntries([...pairs].map(([, name, value]) => [name, value]));
}

/** It needs no Docker engine. */
export function composeConfig(envFile: string) {
  const args = ['--env-file', envFile, '--profile', 'admin', '--file', 'docker-compose.yml'];
  const env = { PATH: process.env.PATH };
  return spawnSync('docker-compose', [...args, 'config'], {
    cwd: packageRoot,
    env,
    encoding: 'utf8',
  });
}

export function resolveCompose(): Compose {
  const envFile = makeSecrets();
  const { status, stdout, stderr } = composeConfig(envFile);
  if (status !== 0 || stderr !== '') throw new Error(`docker-compose config says: ${stderr}`);
  // Its output is a compose file again, in which a dollar sign is doubled.
  const { services } = parse(stdout.replaceAll('$$', '$'));
  return { services, secrets: readSecrets(envFile) };
}

export function runsMongrel({ image }: Service): boolean {
  return image === 'mongrel-bank';
}

export function mountsOf({ volumes = [] }: Service): { source: string; target: string }[] {
  return volumes.map((volume) => {
    const [source, target] = volume.split(':');
    return { source, target };
  });
}

/** How long it has between SIGTERM and SIGKILL. */
export function graceMs({ stop_grace_period = '10s' }: Service): number {
  const [, minutes = 0, seconds = 0] = /^(?:(\d+)m)?(?:(\d+)s)?$/.exec(stop_grace_period)!;
  return (Number(minutes) * 60 + Number(seconds)) * 1000;
}
