import { dirname, resolve } from 'node:path';
import { catalogOf } from '../../step-libraries/library.js';
import type { Catalog } from '../../values/catalog.js';
import { ConfigDocument } from './document.js';
import { Reader } from './reader.js';
import { readShape } from './shape.js';
import { loadSteps, readStepsSource } from './steps-source.js';

/** Reads each database's `steps` and nothing else, so a build machine needs no URL's password. */
export async function loadCatalogs(file = 'mongrel.yaml'): Promise<Map<string, Catalog>> {
  const document = new ConfigDocument(file);
  const reader = new Reader(document);
  const catalogs = new Map<string, Catalog>();
  for (const [name, { steps }] of Object.entries(readShape(document).databases)) {
    const source = reader.read(['databases', name, 'steps'], steps, (text) =>
      readStepsSource(text, dirname(resolve(file))),
    );
    catalogs.set(name.normalize(), catalogOf(await loadSteps(source)));
  }
  return catalogs;
}
