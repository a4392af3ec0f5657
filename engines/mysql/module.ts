import type { EngineModule } from '../module.js';
import { resolveTlsFiles, serverAddress } from '../shared/url.js';
import { standardUrl } from './url.js';

const defaultPort = 3306;

export const mysqlModule: EngineModule = {
  name: 'mysql',
  title: 'MySQL',
  schemes: ['mysql', 'mariadb'],
  exampleUrl: 'mysql://user@host/database',
  storage: 'server',
  hasOutbox: true,
  checkUrl: (url) => void standardUrl(url),
  resolveUrl: (url, baseDirectory) => resolveTlsFiles(standardUrl(url), baseDirectory),
  locationOf: (url) => serverAddress(url, defaultPort),
  open: async (options) => (await import('./engine.js')).openEngine(options),
  diagnose: async (options) => (await import('./diagnose.js')).diagnose(options),
  openDryRun: async (options) => (await import('./dry-run.js')).openDryRun(options),
  openScratch: async (options) => (await import('./scratch.js')).openScratch(options),
};
