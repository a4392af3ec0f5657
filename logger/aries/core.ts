import type { Wal } from '../wal.js';
import type { BufferPool } from './buffer-pool.js';
import type { FailStop } from '../fail-stop.js';
import type { Content } from './page.js';
import type { Tables } from './tables.js';

/** The parts of an open store that transactions, checkpoints and the restart all work on. */
export interface Core {
  readonly wal: Wal;
  readonly pool: BufferPool;
  readonly tables: Tables;
  readonly content: Content;
  readonly failStop: FailStop;
}
