/** Reads the specs, arguments and fixed words that a command line names. */
import { readUserFile } from '../../host/user-file.js';
import type { SpecRequest } from '../../proto/services.js';
import { MongrelError } from '../../values/errors.js';
import { suggestName } from '../../values/suggest.js';
import { decodeTextFile, isName, quoted } from '../../values/text.js';

export function readSpec(file: string): SpecRequest {
  return { source: decodeTextFile(readUserFile(file), file), file };
}

/** Values stay text: only the interaction's parameters say what type each has. */
export function readTextArgs(pairs: readonly string[] = []): Record<string, string> {
  const args = new Map<string, string>();
  for (const pair of pairs) {
    const equals = pair.indexOf('=');
    const name = pair.slice(0, Math.max(equals, 0)).normalize();
    if (!isName(name)) {
      throw new MongrelError('bad-input', `--arg ${quoted(pair)}: expected NAME=VALUE`, {
        hint: 'write it without spaces around the "=", such as --arg amount=9.50',
      });
    }
    if (args.has(name)) throw new MongrelError('bad-input', `--arg ${name} is given twice`);
    args.set(name, pair.slice(equals + 1));
  }
  return Object.fromEntries(args);
}

/** `what` names the kind of word in the message. */
export function readWord<Word extends string>(
  text: string,
  what: string,
  words: readonly Word[],
): Word {
  const word = words.find((known) => known === text);
  if (word !== undefined) return word;
  throw new MongrelError('bad-input', `unknown ${what} ${quoted(text)}`, {
    hint: suggestName(text, words),
  });
}
