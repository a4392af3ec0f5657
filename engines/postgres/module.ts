import { postgresTlsUrl, tlsModeOf, tlsParameters } from '../../drivers/tls.js';
import type { EngineModule } from '../module.js';
import { requireKnownOptions, resolveTlsFiles, serverAddress, serverUrl } from '../shared/url.js';

const defaultPort = 5432;
const tlsOptions = ['ssl', ...tlsParameters, 'sslnegotiation'];

export const postgresModule: EngineModule = {
  name: 'postgres',
  title: 'PostgreSQL',
  schemes: ['postgres', 'postgresql'],
  exampleUrl: 'postgres://user@host/database',
  storage: 'server',
  hasOutbox: true,
  checkUrl(url) {
    const { searchParams } = serverUrl(url);
    tlsModeOf(searchParams);
    // pg ignores options that it does not know, so a misspelt `sslmode` would mean clear text.
    const given = [...searchParams.keys()].filter((option) => /^(ssl|tls)/i.test(option));
    requireKnownOptions(given, tlsOptions);
  },
  resolveUrl: (url, baseDirectory) => postgresTlsUrl(resolveTlsFiles(url, baseDirectory)),
  locationOf: (url) => serverAddress(url, defaultPort),
  open: async (options) => (await import('./engine.js')).openEngine(options),
  diagnose: async (options) => (await import('./diagnose.js')).diagnose(options),
  openDryRun: async (options) => (await import('./dry-run.js')).openDryRun(options),
  openScratch: async (options) => (await import('./scratch.js')).openScratch(options),
  diagnoseStateSchema: async (options, schema) =>
    (await import('./diagnose-schema.js')).diagnoseStateSchema(options, schema),
};
