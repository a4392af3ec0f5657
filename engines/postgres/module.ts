import { readPostgresUrl, shownHost } from '../../drivers/postgres-url.js';
import type { EngineModule } from '../module.js';
import { resolveTlsFiles } from '../shared/url.js';

const defaultPort = 5432;

export const postgresModule: EngineModule = {
  name: 'postgres',
  title: 'PostgreSQL',
  schemes: ['postgres', 'postgresql'],
  exampleUrl: 'postgres://user@host/database',
  storage: 'server',
  hasOutbox: true,
  checkUrl: (url) => void readPostgresUrl(url),
  resolveUrl: resolveTlsFiles,
  locationOf: (url) =>
    readPostgresUrl(url)
      .hosts.map((host) => shownHost({ ...host, port: host.port ?? defaultPort }))
      .join(','),
  open: async (options) => (await import('./engine.js')).openEngine(options),
  diagnose: async (options) => (await import('./diagnose.js')).diagnose(options),
  openDryRun: async (options) => (await import('./dry-run.js')).openDryRun(options),
  openScratch: async (options) => (await import('./scratch.js')).openScratch(options),
  diagnoseStateSchema: async (options, schema) =>
    (await import('./diagnose-schema.js')).diagnoseStateSchema(options, schema),
};
