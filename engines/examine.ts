import type { Diagnose } from './shared/diagnostics.js';
import { engineOfUrl } from './shared/url.js';

const folders = {
  postgres: () => import('./postgres/diagnose.js'),
  mysql: () => import('./mysql/diagnose.js'),
  sqlite: () => import('./sqlite/diagnose.js'),
  native: () => import('./native/diagnose.js'),
};

export const diagnose: Diagnose = async (options) => {
  const folder = await folders[engineOfUrl(options.url)]();
  return folder.diagnose(options);
};
