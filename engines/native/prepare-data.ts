/** What goes into the log with a prepare: all that any scheduler needs to take the branch over. */
import { MongrelError } from '../../values/errors.js';
import { limits } from '../../values/limits.js';
import type { BranchName } from '../engine.js';
import { toBytes, toText } from './keyspace.js';
import type { Txn } from './schedulers/txn.js';
import type { ReadWriteSet } from './schedulers/transaction-manager.js';

const noteFormat = 1;

export interface PrepareData extends ReadWriteSet {
  readonly format: number;
  readonly name: BranchName;
  readonly stamp: number;
}

export function encodeNote({ owner, id }: BranchName, stamp: number, of: Txn): Uint8Array {
  const note: PrepareData = {
    format: noteFormat,
    name: { owner, id },
    stamp,
    timestamp: of.timestamp,
    readKeys: [...of.readKeys],
    readPrefixes: [...of.readPrefixes],
    writtenKeys: [...of.writtenKeys],
  };
  const bytes = toBytes(JSON.stringify(note));
  if (bytes.length <= limits.nativePrepareBytes) return bytes;
  const found = `the keys that the transaction uses come to ${bytes.length} bytes`;
  throw new MongrelError('failed', `${found}: a prepare holds ${limits.nativePrepareBytes}`, {
    hint: 'split it, or read many keys with one db.scan',
  });
}

export function decodeNote(bytes: Uint8Array): PrepareData {
  const note = JSON.parse(toText(bytes)) as PrepareData;
  if (note.format === noteFormat) return note;
  const found = `a prepared transaction has format ${note.format}`;
  throw new MongrelError('mismatch', `${found}, and this Mongrel knows only ${noteFormat}`, {
    hint: 'run the version of Mongrel that wrote it',
  });
}
