/** The ten anomalies of the Hermitage test suite, with their two items in different databases. */
import { orderModes } from '../../../values/modes.js';
import { everyNth, testSeed } from '../../support/random.js';
import { isSerializable } from './schedules.js';
import { startSites, testAt, unenforced, type Kind } from './sites.js';

const seed = testSeed('anomalies');

const anomalies = {
  G0: '1 w x 11; 2 w y 22; 2 w x 12; 1 w y 21; 1 c; 2 c',
  G1a: '1 w x 11; 1 w y 21; 2 r x; 2 r y; 1 a; 2 r x; 2 r y; 2 c',
  G1b: '1 w x 11; 1 w y 21; 2 r x; 1 w x 13; 1 c; 2 r y; 2 c',
  G1c: '1 w x 11; 2 w y 22; 1 r y; 2 r x; 1 c; 2 c',
  OTV: '1 w x 11; 1 w y 21; 2 w x 12; 1 c; 3 r x; 2 w y 22; 2 c; 3 r y; 3 r x; 3 c',
  PMP: '1 s x; 2 i x; 2 i y; 2 c; 1 s y; 1 s x; 1 c',
  P4: '1 r x; 1 r y; 2 r x; 2 r y; 1 w x 1; 2 w y 2; 1 w y 1; 2 w x 2; 1 c; 2 c',
  'G-single': '1 r x; 2 r x; 2 r y; 2 w x 12; 2 w y 22; 2 c; 1 r y; 1 c',
  'G2-item': '1 r x; 1 r y; 2 r x; 2 r y; 1 w x 11; 2 w y 22; 1 c; 2 c',
  G2: '1 s x; 1 s y; 2 s x; 2 s y; 1 i x; 2 i y; 1 c; 2 c',
  // In east 1 comes before the outsider, and that before 2, though 1 and 2 share no item there.
  'the indirect conflict': '1 r a; 9 o a b; 2 r b; 2 w y 22; 2 c; 1 r y; 1 c',
};

async function found(east: Kind, west: Kind, options: object, settings?: object) {
  const { cluster, sites } = await startSites({ east, west }, options, settings);
  const names: string[] = [];
  for (const [name, schedule] of Object.entries(anomalies)) {
    if (!(await isSerializable(cluster, sites, schedule))) names.push(name);
  }
  return names;
}

const pairs: [Kind, Kind][] = [
  ['postgres', 'postgres'],
  ['postgres-unprepared', 'mysql'],
  ['mysql', 'postgres'],
  ['to', 'sgt'],
  ['sgt', '2pl'],
];

describe.each(orderModes)('%s', (mode) => {
  for (const [east, west] of everyNth(
    Math.min(5, pairs.length),
    pairs,
    seed + orderModes.indexOf(mode),
  )) {
    testAt(east, west)(`prevents them all on ${east} and ${west}`, async () => {
      expect(await found(east, west, { mode })).toEqual([]);
    });
  }
});

describe('without enforcement', () => {
  for (const kind of ['postgres', 'sgt'] as const) {
    testAt(kind)(`two-phase commit alone lets some through on ${kind}`, async () => {
      expect(await found(kind, kind, { openEngine: unenforced })).toEqual(
        expect.arrayContaining(['G-single', 'the indirect conflict']),
      );
    });
  }
});
