import { isReadOnlyCall, mayRepeat } from '../../proto/calls.js';
import { loadService } from '../../proto/definitions.js';

const { kinds } = loadService('Coordinator');
const occasions = ['failover', 'server-ended', 'peer-lost'] as const;

test.each([
  ['failover', ['abort', 'run', 'submit']],
  ['server-ended', ['abort', 'define', 'run', 'submit']],
  ['peer-lost', ['abort', 'define']],
] as const)('after %s, the reads may be repeated, and %j', (occasion, writes) => {
  const repeated = kinds.filter((kind) => mayRepeat(kind, occasion));
  expect(repeated.sort()).toEqual([...kinds.filter(isReadOnlyCall), ...writes].sort());
});

test.each(['later', 'constructor'])('the unknown call %s is no read, and is sent once', (kind) => {
  expect(isReadOnlyCall(kind)).toBe(false);
  expect(occasions.filter((occasion) => mayRepeat(kind, occasion))).toEqual([]);
});
