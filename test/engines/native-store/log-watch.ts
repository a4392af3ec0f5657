import { decodeRecord } from '../../../logger/aries/record-codec.js';
import type { AriesRecord } from '../../../logger/aries/records.js';
import { Wal, type Lsn } from '../../../logger/wal.js';

/** Shows `see` every record that a log takes during `work`, before truncation can hide it. */
export async function watchingLog<T>(
  see: (record: AriesRecord, lsn: Lsn, wal: Wal) => void,
  work: () => Promise<T>,
): Promise<T> {
  const { append } = Wal.prototype;
  Wal.prototype.append = function (this: Wal, payload) {
    const lsn = append.call(this, payload);
    see(decodeRecord(payload), lsn, this);
    return lsn;
  };
  try {
    return await work();
  } finally {
    Wal.prototype.append = append;
  }
}
