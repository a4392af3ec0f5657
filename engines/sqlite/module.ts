import type { EngineModule } from '../module.js';
import { resolveSqliteUrl, sqlitePath } from './url.js';

export const sqliteModule: EngineModule = {
  name: 'sqlite',
  title: 'SQLite',
  schemes: ['sqlite'],
  exampleUrl: 'sqlite:file.db',
  storage: 'file',
  hasOutbox: true,
  checkUrl: (url) => void sqlitePath(url),
  resolveUrl: resolveSqliteUrl,
  locationOf: sqlitePath,
  open: async (options) => (await import('./engine.js')).openEngine(options),
  diagnose: async (options) => (await import('./diagnose.js')).diagnose(options),
  openDryRun: async (options) => (await import('./dry-run.js')).openDryRun(options),
  openScratch: async (options) => (await import('./scratch.js')).openScratch(options),
};
