/** A segment is a run of frames: records, and the padding that ends each sync on a block. */
import { crc32 } from 'node:zlib';
import { blockBytes, noLsn, type Lsn } from './layout.js';

export const frameHeaderBytes = 16;

/** Neither is zero, so zeros are never a frame. */
const kindCodes = { record: 1, padding: 2 } as const;
const at = { checksum: 0, lsn: 4, length: 8, kind: 12, lag: 13 } as const;
const unknownLag = 0xffffff;
const zeros = new Uint8Array(blockBytes);

export interface Frame {
  readonly kind: keyof typeof kindCodes;
  readonly lsn: Lsn;
  /** How far the log was known to be durable when the frame was made. */
  readonly durableLsn: Lsn;
  readonly payload: Uint8Array;
}

export function endOf(frame: Frame): Lsn {
  return frame.lsn + frameHeaderBytes + frame.payload.length;
}

/** The frame that leads from `lsn` to a block boundary, unless it is on one. */
export function paddingAt(lsn: Lsn, durableLsn: Lsn): Frame | undefined {
  if (lsn % blockBytes === 0) return undefined;
  const end = Math.ceil((lsn + frameHeaderBytes) / blockBytes) * blockBytes;
  const payload = zeros.subarray(0, end - lsn - frameHeaderBytes);
  return { kind: 'padding', lsn, durableLsn, payload };
}

/** Whether the header at `offset` names this LSN. A cheap test, ahead of the checksum. */
export function namesLsn(bytes: Buffer, offset: number, lsn: Lsn): boolean {
  return bytes.readUInt32LE(offset + at.lsn) === lsn >>> 0;
}

/** The size of the whole frame, if its header is to be believed. */
export function claimedBytes(header: Buffer): number {
  return frameHeaderBytes + header.readUInt32LE(at.length);
}

/** Binds frames to one log and to their LSN in it: anywhere else they fail their checksum. */
export class FrameCodec {
  readonly #idChecksum: number;

  constructor(id: string) {
    this.#idChecksum = crc32(id);
  }

  /** `into` is exactly as long as the frame. */
  encodeInto(into: Buffer, frame: Frame): void {
    const lag = Math.floor(frame.lsn / blockBytes) - frame.durableLsn / blockBytes;
    into.writeUInt32LE(frame.lsn >>> 0, at.lsn);
    into.writeUInt32LE(frame.payload.length, at.length);
    into.writeUInt8(kindCodes[frame.kind], at.kind);
    into.writeUIntLE(Math.min(lag, unknownLag), at.lag, 3);
    into.set(frame.payload, frameHeaderBytes);
    into.writeUInt32LE(this.#checksum(into, frame.lsn), at.checksum);
  }

  encode(frame: Frame): Buffer {
    const bytes = Buffer.allocUnsafe(frameHeaderBytes + frame.payload.length);
    this.encodeInto(bytes, frame);
    return bytes;
  }

  /** The payload is a view of `bytes`. */
  decode(bytes: Buffer, lsn: Lsn): Frame | undefined {
    const code = bytes.readUInt8(at.kind);
    if (code !== kindCodes.record && code !== kindCodes.padding) return undefined;
    if (bytes.readUInt32LE(at.checksum) !== this.#checksum(bytes, lsn)) return undefined;
    const lag = bytes.readUIntLE(at.lag, 3);
    return {
      kind: code === kindCodes.record ? 'record' : 'padding',
      lsn,
      durableLsn: lag === unknownLag ? noLsn : (Math.floor(lsn / blockBytes) - lag) * blockBytes,
      payload: bytes.subarray(frameHeaderBytes),
    };
  }

  /** The frame holds the low half of its LSN. The high half goes in through the starting value. */
  #checksum(bytes: Buffer, lsn: Lsn): number {
    const start = (this.#idChecksum ^ Math.floor(lsn / 2 ** 32)) >>> 0;
    return crc32(bytes.subarray(at.lsn), start);
  }
}
