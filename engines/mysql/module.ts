import { badUrl, tlsModeOf, tlsParameters } from '../../drivers/tls.js';
import type { EngineModule } from '../module.js';
import { requireKnownOptions, resolveTlsFiles, serverAddress, serverUrl } from '../shared/url.js';

const defaultPort = 3306;

/** The driver's other options could change how values are read. */
const allowedOptions = [
  'ssl',
  ...tlsParameters,
  'socketPath',
  'allowPublicKeyRetrieval',
  'serverPublicKey',
  'enableCleartextPlugin',
];

export const mysqlModule: EngineModule = {
  name: 'mysql',
  title: 'MySQL',
  schemes: ['mysql', 'mariadb'],
  exampleUrl: 'mysql://user@host/database',
  storage: 'server',
  hasOutbox: true,
  checkUrl(url) {
    const { pathname, searchParams } = serverUrl(url);
    tlsModeOf(searchParams);
    if (pathname.length <= 1) throw badUrl('names no database', 'write mysql://user@host/database');
    requireKnownOptions(searchParams.keys(), allowedOptions);
  },
  resolveUrl: resolveTlsFiles,
  locationOf: (url) => serverAddress(url, defaultPort),
  open: async (options) => (await import('./engine.js')).openEngine(options),
  diagnose: async (options) => (await import('./diagnose.js')).diagnose(options),
  openDryRun: async (options) => (await import('./dry-run.js')).openDryRun(options),
  openScratch: async (options) => (await import('./scratch.js')).openScratch(options),
};
