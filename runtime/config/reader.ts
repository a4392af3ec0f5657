import { MongrelError, hasCode, inContext } from '../../values/errors.js';
import type { ConfigDocument, KeyPath } from './document.js';
import { substituteVariables } from './settings.js';

/** Reads values of the configuration, and puts their place on what is wrong with them. */
export class Reader {
  readonly #document: ConfigDocument;

  constructor(document: ConfigDocument) {
    this.#document = document;
  }

  /** Variables go into parsed values, so that nothing in them can be taken for YAML. */
  read<T>(path: KeyPath, raw: string, parse: (text: string) => T): T {
    return this.at(path, () => {
      const text = substituteVariables(raw).trim();
      if (text === '') throw new MongrelError('bad-input', 'the value is empty');
      return parse(text);
    });
  }

  optional<T>(path: KeyPath, raw: string | undefined, parse: (text: string) => T): T | undefined {
    return raw === undefined ? undefined : this.read(path, raw, parse);
  }

  /** A YAML list, or one value with commas, which lets a variable hold several. */
  list<T>(path: KeyPath, raw: string | readonly string[], parse: (text: string) => T): T[] {
    const values = raw.length === 0 ? [''] : [raw].flat();
    return values.flatMap((value) =>
      this.read(path, value, (text) => text.split(',').map((item) => parse(item.trim()))),
    );
  }

  at<T>(path: KeyPath, check: () => T): T {
    try {
      return check();
    } catch (error) {
      throw inContext(this.#document.placeOfValue(path), error, 'bad-input');
    }
  }
}

/** For a setting that belongs to another process, which will report what is wrong with it. */
export function ifReadable<T>(read: () => T): T | undefined {
  try {
    return read();
  } catch (error) {
    if (hasCode(error, 'bad-input')) return undefined;
    throw error;
  }
}
