import fc from 'fast-check';
import { Certifier } from '../../../coordinator/order/certifier.js';
import { testSeed } from '../../support/random.js';

const seed = testSeed('certifier');

test('it decides as a certifier that forgets nothing would', () => {
  const transaction = fc.record({
    arrives: fc.nat(),
    withdraws: fc.boolean(),
    drifts: fc.dictionary(fc.constantFrom('a', 'b', 'c'), fc.integer({ min: -3, max: 3 })),
  });
  fc.assert(
    fc.property(fc.array(transaction, { maxLength: 30 }), (transactions) => {
      const certifier = new Certifier();
      const passed: { stamp: number; database: string; position: number }[] = [];
      const stamped = transactions.map((each, index) => ({
        ...each,
        stamp: certifier.expect(index + 1),
      }));
      for (const { stamp, withdraws, drifts } of stamped.sort((a, b) => a.arrives - b.arrives)) {
        const positions = Object.entries(drifts).map(([database, drift]) => ({
          stamp,
          database,
          generation: 1,
          position: (stamp + drift) * 100 + stamp,
        }));
        const agrees = positions.every((mine) =>
          passed.every(
            (other) =>
              other.database !== mine.database ||
              other.stamp < stamp === other.position < mine.position,
          ),
        );
        const certify = () => certifier.certify(stamp, positions);
        if (withdraws) certifier.withdraw(stamp);
        else if (agrees) expect(certify).not.toThrow();
        else expect(certify).toThrow(/out of the global order/);
        if (agrees && !withdraws) passed.push(...positions);
      }
    }),
    { seed },
  );
});

test('the branches of a later session come after those of an earlier one', () => {
  const certifier = new Certifier();
  const certify = (stamp: number, generation: number, position: number) =>
    certifier.certify(stamp, [{ database: 'a', generation, position }]);
  for (const stamp of [1, 2, 3]) certifier.expect(stamp);
  certify(1, 1, 50);
  certify(2, 2, 1);
  expect(() => certify(3, 1, 51)).toThrow(/out of the global order/);
});
