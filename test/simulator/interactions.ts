/** Interactions of several transactions, with all that makes them wait, give up and plan again. */
import type { Order } from './order.js';
import { databasesOf, orderOf, write, type Job, type Workload } from './workloads.js';
import type { World } from './world.js';

/** Items that runs contend for. Key 0 is for the steps that no exclusion names. */
const items = [1, 2];

type Scenario = (world: World, databases: string[]) => { spec: string; jobs: Job[] };

const trip: Scenario = (world, [a, b, c = a]) => ({
  spec: `
    interaction trip(id: text, flies: bool, drives: bool, pays: bool, ms: int) {
      let kept = ["room"]
      first of {
        transaction fly { ${write(`${a}.take`, 'seat')} ${write(`${b}.take`, 'fare')} }
        ${c}.check(ok: flies)
        kept = kept + ["seat", "fare"]
      } or {
        ${write(`${c}.take`, 'train')}
        kept = kept + ["train"]
      }
      parallel {
        ${write(`${b}.take`, 'room')}
        optional {
          transaction { ${write(`${c}.take`, 'car')} ${b}.check(ok: drives) }
          kept = kept + ["car"]
        }
      }
      sleep ms * 1ms
      require pays else "not paid"
      return kept
    }`,
  jobs: [
    async (client, id) => {
      const { simulation, steps } = world;
      const [flies, drives, pays] = [0.5, 0.5, 0.7].map((odds) => simulation.chance(odds));
      const kept = ['room', ...(flies ? ['seat', 'fare'] : ['train']), ...(drives ? ['car'] : [])];
      const order = orderOf(
        id,
        'trip',
        { flies, drives, pays, ms: simulation.random.pick([0, 20, 1100]) },
        {
          effects: () => kept,
          replans: 'fly',
          faultOf: (result) =>
            String(result) === String(kept) ? undefined : `it should keep ${kept}`,
          ...(pays ? {} : { mayAbort: /not paid/, mustAbort: true }),
        },
      );
      if (simulation.chance(0.03)) steps.jammed.add(id);
      await client.run(order, 0.5);
    },
  ],
});

const race: Scenario = (_world, [a, b, c = a]) => ({
  spec: `
    interaction contest(id: text) {
      race {
        ${write(`${a}.take`, 'hare')}
        let winner = "hare"
      } or {
        transaction { ${write(`${b}.take`, 'tortoise')} ${c}.check(ok: true) }
        let winner = "tortoise"
      }
      return winner
    }`,
  jobs: [
    (client, id) => client.run(orderOf(id, 'contest', {}, { effects: (winner) => [winner] }), 0.5),
  ],
});

const approval: Scenario = ({ simulation }, [a, b]) => ({
  spec: `
    interaction approve(id: text) {
      ${write(`${a}.take`, 'held')}
      first of { wait signal never timeout 30ms } or { sleep 1ms }
      let answer = wait signal answer: int
      require answer > 0 else "declined"
      ${write(`${b}.take`, 'approved')}
      return answer
    }`,
  jobs: [
    async (client, id) => {
      const answer = simulation.random.below(4);
      const order = orderOf(
        id,
        'approve',
        {},
        {
          effects: () => ['approved', 'held'],
          faultOf: (result) => (result === answer ? undefined : `it was sent ${answer}`),
          ...(answer > 0 ? {} : { mayAbort: /declined/, mustAbort: true }),
        },
      );
      if (!(await client.start(order))) return;
      await client.pause(1000);
      await client.tell('signal', order, { name: 'answer', valueJson: String(answer) });
      await client.awaitEnd(order);
    },
  ],
});

/** Each run has a flag of its own, which its client raises once. */
const watching: Scenario = (world, [a, b, c = a]) => {
  const watch = `watch ${a}.flag(key: flag) as now holds`;
  let flags = 0;
  const job =
    (name: string, rest: Omit<Order, 'id' | 'name' | 'args'>): Job =>
    async (client, id) => {
      const flag = ++flags;
      const order = orderOf(id, name, { flag }, rest);
      if (!(await client.start(order))) return;
      await client.pause(1000);
      for (
        let tries = 0;
        !world.witness.standing(`${id}-${tries - 1}`).includes('raised');
        tries++
      ) {
        await client.run(
          orderOf(`${id}-${tries}`, 'raise', { flag }, { effects: () => ['raised'] }),
        );
      }
      if (name === 'replan') await client.tell('signal', order, { name: 'go' });
      await client.awaitEnd(order);
    };
  return {
    spec: `
      interaction raise(id: text, flag: int) { ${write(`${a}.raise`, 'raised', 'key: flag')} }
      interaction replan(id: text, flag: int) {
        transaction plan { let seen = ${a}.flag(key: flag) ${write(`${b}.take`, 'planned')} }
        ${watch} now == seen else retry plan
        ${write(`${c}.take`, 'dependent')}
        wait signal go
        return seen
      }
      interaction guard(id: text, flag: int) {
        ${write(`${b}.take`, 'guarded')}
        ${watch} now == 0 else abort "raised"
        wait signal never
      }
      interaction await_flag(id: text, flag: int) {
        wait until ${a}.flag(key: flag) as now holds now > 0
        ${write(`${b}.take`, 'awaited')}
      }`,
    jobs: [
      job('replan', {
        effects: () => ['dependent', 'planned'],
        faultOf: (seen) => (seen > 0 ? undefined : 'its watch was violated before its last signal'),
      }),
      job('guard', { effects: () => [], mayAbort: /raised/, mustAbort: true }),
      job('await_flag', { effects: () => ['awaited'] }),
    ],
  };
};

const excluding: Scenario = (world, [a, b]) => {
  const { pick } = world.simulation.random;
  const queueOrRefuse = () => ({
    onConflict: pick(['queue', 'queue', 'refuse'] as const),
    mayAbort: /exclu/,
  });
  const take: Job = (client, id) =>
    client.run(
      orderOf(
        id,
        'grab',
        { item: pick(items) },
        { effects: () => ['grabbed', 'paid'], ...queueOrRefuse() },
      ),
    );
  const hold: Job = (client, id) => {
    const args = { item: pick(items), other: pick([0, ...items]), ms: pick([5, 100, 1100]) };
    const faultOf = (slipped: number) =>
      slipped === 0 ? intruderOn(world, id, args.item) : `${slipped} excluded calls landed`;
    return client.run(
      orderOf(id, 'hold', args, { effects: () => ['entered', 'own'], faultOf, ...queueOrRefuse() }),
    );
  };
  return {
    // Two holders that each want the other's item wait for each other, and one must be refused.
    spec: `
      interaction grab(id: text, item: int) {
        transaction { ${write(`${a}.take`, 'grabbed', 'key: item')} ${write(`${b}.take`, 'paid')} }
      }
      interaction hold(id: text, item: int, other: int, ms: int) {
        exclude ${a}.take(key: item) {
          ${write(`${b}.take`, 'entered', 'key: -1')}
          let before = ${a}.taken(key: item)
          sleep ms * 1ms
          let slipped = ${a}.taken(key: item) - before
          ${write(`${a}.take`, 'own', 'key: other')}
        }
        return slipped
      }`,
    jobs: [take, hold],
  };
};

/** A read may wait for a branch in doubt, and so hide that it lands inside the block. */
function intruderOn({ witness, orders }: World, holder: string, item: number): string | undefined {
  const [from, to] = ['entered', 'own'].map((label) =>
    witness.landed.indexOf(`${holder} ${label}`),
  );
  const intruder = witness.landed.slice(from, to).find((effect) => {
    const [run, label] = effect.split(' ');
    return label === 'grabbed' && (orders.get(run)!.args as { item: number }).item === item;
  });
  return intruder && `the excluded ${intruder} landed`;
}

const notifying: Scenario = (world, [a, b, c = a]) => ({
  spec: `
    interaction notify(id: text, ok: bool) {
      ${write(`${a}.take`, 'ordered')}
      eventually ${b}.notify(run: id, label: "first") ordered by "line"
      eventually ${c}.notify(run: id, label: "second") ordered by "line"
      require ok else "withdrawn"
    }`,
  jobs: [
    (client, id) => {
      const ok = world.simulation.chance(0.8);
      const failing = ok ? {} : { mayAbort: /withdrawn/, mustAbort: true };
      const rest = { effects: () => ['ordered'], eventual: ['first', 'second'], ...failing };
      return client.run(orderOf(id, 'notify', { ok }, rest));
    },
  ],
});

/** A few of the scenarios, so that runs of one kind meet each other. */
export function interactions(world: World): Workload {
  const { pick, below } = world.simulation.random;
  const all = [trip, race, approval, watching, excluding, notifying];
  const chosen = new Set(Array.from({ length: 1 + below(3) }, () => pick(all)));
  const scenarios = [...chosen].map((scenario) => scenario(world, databasesOf(world)));
  return {
    spec: scenarios.map(({ spec }) => spec).join('\n'),
    jobs: scenarios.flatMap(({ jobs }) => jobs),
  };
}
