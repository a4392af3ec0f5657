/** The stored encoding of records. A change here needs a new version in page-file-header.ts. */
import { invariant } from '../../values/errors.js';
import { FieldReader, FieldWriter } from './bytes.js';
import type { AriesRecord, Chained, PageChange, TransactionEntry } from './records.js';
import type { TransactionRecord, TransactionState, Undoing } from './records.js';

/** A code is a position in its list, counted from 1. */
const types: readonly AriesRecord['type'][] = [
  'update',
  'update-undone',
  'operation',
  'operation-undone',
  'prepare',
  'commit',
  'abort',
  'end',
  'transaction-table',
  'dirty-page-table',
];
const states: readonly TransactionState[] = ['running', 'prepared', 'committed', 'aborting'];

const out = new FieldWriter();

/** Valid until the next call. */
export function encodeRecord(record: AriesRecord): Uint8Array {
  out.uint8(types.indexOf(record.type) + 1);
  if (record.type === 'transaction-table') {
    for (const { id, lastLsn, state } of record.entries) {
      out.uint64(id);
      out.uint64(lastLsn);
      out.uint8(states.indexOf(state) + 1);
    }
  } else if (record.type === 'dirty-page-table') {
    for (const [page, recoveryLsn] of record.entries) {
      out.uint32(page);
      out.uint64(recoveryLsn);
    }
  } else {
    writeTransactionRecord(record);
  }
  return out.finish();
}

function writeTransactionRecord(record: TransactionRecord): void {
  out.uint64(record.transaction);
  out.uint64(record.previous);
  switch (record.type) {
    case 'update':
      writePageChange(record);
      out.bytes(record.undo);
      return;
    case 'update-undone':
      writePageChange(record);
      writeUndoing(record);
      return;
    case 'operation':
      out.uint64(record.beforeOperation);
      out.bytes(record.inverse);
      return;
    case 'operation-undone':
      writeUndoing(record);
      return;
    case 'prepare':
      out.bytes(record.prepareData);
      return;
    default:
      return;
  }
}

function writePageChange({ page, image, redo }: PageChange): void {
  out.uint32(page);
  out.uint8(image === undefined ? 0 : 1);
  if (image !== undefined) out.bytes(image);
  out.bytes(redo);
}

function writeUndoing({ undone, undoNext }: Undoing): void {
  out.uint64(undone);
  out.uint64(undoNext);
}

/** The record's bytes are views of the payload. */
export function decodeRecord(payload: Uint8Array): AriesRecord {
  const fields = new FieldReader(payload);
  const type = named(types, fields.uint8());
  if (type === 'transaction-table') {
    return { type, entries: readAll(fields, readTransactionEntry) };
  }
  if (type === 'dirty-page-table') {
    return { type, entries: readAll(fields, () => [fields.uint32(), fields.uint64()] as const) };
  }
  const chained = { transaction: fields.uint64(), previous: fields.uint64() };
  const record = readTransactionRecord(type, chained, fields);
  invariant(fields.atEnd, 'a record ends with its last field');
  return record;
}

function readTransactionRecord(
  type: TransactionRecord['type'],
  { transaction, previous }: Chained,
  fields: FieldReader,
): TransactionRecord {
  switch (type) {
    case 'update': {
      const { page, image, redo } = readPageChange(fields);
      return { type, transaction, previous, page, image, redo, undo: fields.bytes() };
    }
    case 'update-undone':
      return { type, transaction, previous, ...readPageChange(fields), ...readUndoing(fields) };
    case 'operation': {
      const beforeOperation = fields.uint64();
      return { type, transaction, previous, beforeOperation, inverse: fields.bytes() };
    }
    case 'operation-undone':
      return { type, transaction, previous, ...readUndoing(fields) };
    case 'prepare':
      return { type, transaction, previous, prepareData: fields.bytes() };
    default:
      return { type, transaction, previous };
  }
}

function readPageChange(fields: FieldReader): PageChange {
  const page = fields.uint32();
  const image = fields.uint8() === 0 ? undefined : fields.bytes();
  return { page, image, redo: fields.bytes() };
}

function readUndoing(fields: FieldReader): Undoing {
  return { undone: fields.uint64(), undoNext: fields.uint64() };
}

function readTransactionEntry(fields: FieldReader): TransactionEntry {
  return { id: fields.uint64(), lastLsn: fields.uint64(), state: named(states, fields.uint8()) };
}

function readAll<Entry>(fields: FieldReader, read: (fields: FieldReader) => Entry): Entry[] {
  const entries: Entry[] = [];
  while (!fields.atEnd) entries.push(read(fields));
  return entries;
}

function named<Name>(names: readonly Name[], code: number): Name {
  const name = names[code - 1];
  invariant(name !== undefined, 'a record holds only the codes of its format version');
  return name;
}
