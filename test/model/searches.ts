/** The searches of order.pml. A bound that is not named has the model's default. */
import type { Finding, Search } from './spin.js';

const finding =
  (expected: Finding) =>
  (name: string, defines: string, bits?: number): Search => ({ name, defines, expected, bits });
const clean = finding('nothing');
const cycle = finding('cycle');
const witness = finding('witness');

const stamps = 'POSTGRES=2 ROWS=1';
const othersLock = 'OTHERS_LOCK OUTSIDE=1 ALONE=0';
const oneDatabase = 'LOCKING=0';
const beginOrder = 'BEGIN_ORDER POSTGRES=2 ROWS=1 OUTSIDE=1';

/** Each anomaly and witness lies within the bounds of a clean search. */
export const small: Search[] = [
  clean('stamps', stamps),
  clean('others lock', othersLock),
  clean('one database', oneDatabase),
  clean('begin order', beginOrder),
  cycle('no sentinel', `${othersLock} ROWS=1 NO_SENTINEL`),
  cycle('no snapshot order', `${othersLock} ROWS=1 UNTRACKED=0 NO_SNAPSHOT_ORDER`),
  cycle('no rule for untracked reads', `${othersLock} ROWS=1 NO_UNTRACKED_RULE`),
  cycle('no wait for prepares, others lock', `${othersLock} UNTRACKED=0 NO_WAIT_FOR_PREPARES`),
  cycle('no wait for prepares, one database', `${oneDatabase} UNTRACKED=0 NO_WAIT_FOR_PREPARES`),
  cycle('no stamp rule', `${stamps} UNTRACKED=0 NO_STAMP_RULE`),
  witness('overlap, stamps', `${stamps} WITNESS`),
  witness('overlap, others lock', `${othersLock} WITNESS`),
  witness('overlap, begin order', `${beginOrder} WITNESS`),
  witness('one phase ahead of a prepared branch', `${stamps} WITNESS_ONE_PHASE`),
];

const mixed = 'N=3 MIXED OUTSIDE=0 ALONE=0';
const ring = 'N=3 RING POSTGRES=2 LOCKING=1 SEVERAL_COORDINATORS ROWS=1 OUTSIDE=0 ALONE=0';

export const large: Search[] = [
  clean('stamps, mixed', `${mixed} POSTGRES=2`),
  clean('others lock, mixed', `${mixed} OTHERS_LOCK`),
  cycle('no wait for prepares, mixed', `${mixed} POSTGRES=2 NO_WAIT_FOR_PREPARES`),
  witness('one phase ahead, mixed', `${mixed} POSTGRES=2 WITNESS_ONE_PHASE`),
  clean('stamps', 'N=3 POSTGRES=2 ROWS=1 OUTSIDE=1 UNTRACKED=0 ALONE=0'),
  clean('others lock', 'N=3 OTHERS_LOCK ROWS=1 OUTSIDE=1'),
  clean('one database', 'N=3 LOCKING=0'),
  clean('begin order', 'N=3 BEGIN_ORDER ROWS=1 OUTSIDE=1 ALONE=0'),
  clean('ring', ring),
  cycle('no carried stamps, ring', `${ring} NO_CARRIED_STAMPS`),
  clean('stamps, all bounds', 'N=3 POSTGRES=2 SEVERAL_COORDINATORS', 24),
  clean('others lock, all bounds', 'N=3 OTHERS_LOCK', 24),
  clean('begin order, all bounds', 'N=3 BEGIN_ORDER POSTGRES=2', 24),
];
