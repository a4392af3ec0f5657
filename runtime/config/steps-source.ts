/** What a database's `steps` names: a user's file, or a library that comes with Mongrel. */
import { existsSync } from 'node:fs';
import { resolve } from 'node:path';
import type { Library } from '../../step-libraries/library.js';
import { MongrelError } from '../../values/errors.js';
import { suggestName } from '../../values/suggest.js';
import { shownPath } from './paths.js';

/** Under the names by which the package exports them. */
const shipped = {
  'mongrel/steps/bank': () => import('../../step-libraries/bank.js'),
  'mongrel/steps/travel/agency': () => import('../../step-libraries/travel/agency.js'),
  'mongrel/steps/travel/airline': () => import('../../step-libraries/travel/airline.js'),
  'mongrel/steps/travel/cars': () => import('../../step-libraries/travel/cars.js'),
  'mongrel/steps/travel/hotel': () => import('../../step-libraries/travel/hotel.js'),
  'mongrel/steps/travel/rail': () => import('../../step-libraries/travel/rail.js'),
};

export type StepsSource = { readonly file: string } | { readonly shipped: keyof typeof shipped };

export function readStepsSource(text: string, directory: string): StepsSource {
  if (Object.hasOwn(shipped, text)) return { shipped: text as keyof typeof shipped };
  if (text.includes('://')) {
    throw new MongrelError('bad-input', 'expected the path of a step library, not a URL');
  }
  const file = resolve(directory, text);
  if (existsSync(file)) return { file };
  const hint = text.startsWith('mongrel/')
    ? suggestName(text, Object.keys(shipped))
    : 'paths are relative to the configuration file';
  throw new MongrelError('bad-input', `${shownPath(file)}: no such file`, { hint });
}

export async function loadSteps(source: StepsSource): Promise<Library> {
  if ('file' in source) {
    const { loadLibrary } = await import('../../step-libraries/load.js');
    return loadLibrary(shownPath(source.file));
  }
  const { readLibrary } = await import('../../step-libraries/library.js');
  return readLibrary((await shipped[source.shipped]()).default);
}
