import type { EngineModule } from '../module.js';
import { parseNativeUrl, resolveNativeUrl, splitNativeUrl } from './url.js';

export const nativeModule: EngineModule = {
  name: 'native',
  title: 'native',
  schemes: ['native'],
  exampleUrl: 'native:folder',
  storage: 'folder',
  hasOutbox: false,
  checkUrl: (url) => void parseNativeUrl(url),
  resolveUrl: resolveNativeUrl,
  locationOf: (url) => splitNativeUrl(url)[0],
  usesTimestamps: (url) => parseNativeUrl(url).scheduler === 'to',
  open: async (options) => (await import('./engine.js')).openEngine(options),
  diagnose: async (options) => (await import('./diagnose.js')).diagnose(options),
  openDryRun: async (options) => (await import('./dry-run.js')).openDryRun(options),
  openScratch: async (options) => (await import('./scratch.js')).openScratch(options),
  copyFiles: async (from, to, host) => {
    const { systemDisk: disk } = await import('../../host/disk.js');
    await (await import('./store/copy.js')).copyStore({ from, to, disk, host });
  },
};
