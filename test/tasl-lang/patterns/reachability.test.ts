/** Random graphs, against a search of every order of firing and against the executor's tokens. */
import { Tokens } from '../../../coordinator/interpreter/tokens.js';
import { bit, analyzeReachability, type Edge } from '../../../tasl-lang/patterns/reachability.js';
import { seededRandom, testSeed } from '../../support/random.js';

const random = seededRandom(testSeed('pattern reachability'));
const states = [...'abcdefgh'];
const start = ['a', 'b'];
const keyOf = (marked: Iterable<string>) => [...marked].sort().join('');

/** Acyclic, since every head comes later in the alphabet than every tail. */
function randomArcs(): Edge[] {
  const some = (from: string[]) => [
    ...new Set(Array.from({ length: 1 + random.below(2) }, () => random.pick(from))),
  ];
  return Array.from({ length: 2 + random.below(6) }, (_, index) => {
    const cut = 2 + random.below(states.length - 2);
    const [from, to] = [some(states.slice(0, cut)), some(states.slice(cut))];
    return { from, to, at: { line: 1, column: 1 }, sets: bit(index) };
  });
}

function search(arcs: readonly Edge[]) {
  const endings = new Set<string>();
  const together: [number, number][] = [];
  /** By arc: the arcs that have been traversed whenever it can start. */
  const always = new Map<number, bigint>();
  let collides = false;
  const visit = (marked: string[], had: string[], done: bigint): void => {
    const ready = [...arcs.entries()].filter(([, { from }]) =>
      from.every((s) => marked.includes(s)),
    );
    if (ready.length === 0) endings.add(keyOf(marked));
    for (const [index, { from, to }] of ready) {
      always.set(index, (always.get(index) ?? done) & done);
      const apart = ready.filter(([, other]) => !other.from.some((s) => from.includes(s)));
      for (const [other] of apart) together.push([index, other]);
      if (to.some((state) => had.includes(state))) collides = true;
      else
        visit(
          [...marked.filter((s) => !from.includes(s)), ...to],
          [...had, ...to],
          done | bit(index),
        );
    }
  };
  visit(start, start, 0n);
  return { endings, together, always, collides };
}

const samples = Array.from({ length: 3000 }, randomArcs).map((arcs) => {
  const reachability = analyzeReachability({ start, arcs }, { spend: () => undefined });
  return { arcs, reachability, truth: search(arcs) };
});
const sound = samples.filter(({ truth }) => !truth.collides);

test('finds exactly the collisions, the endings and the arcs that can start', () => {
  const wrong = samples.filter(
    ({ reachability, truth }) => (reachability.collision !== undefined) !== truth.collides,
  );
  expect(wrong).toEqual([]);
  expect(sound.length).toBeGreaterThan(500);
  for (const { reachability, truth } of sound) {
    expect(new Set(reachability.endings.map((ending) => keyOf(ending.states)))).toEqual(
      truth.endings,
    );
    expect(new Set(reachability.entryFacts.keys())).toEqual(new Set(truth.always.keys()));
  }
});

test('misses no arcs that run at once, and counts on nothing that may not have run', () => {
  for (const { reachability, truth } of sound) {
    const lists = (a: number, b: number) =>
      (reachability.entryFacts.get(a)!.beside & bit(b)) !== 0n;
    expect(truth.together.filter(([a, b]) => !lists(a, b) && !lists(b, a))).toEqual([]);
    const hopeful = [...truth.always].filter(
      ([a, done]) => reachability.entryFacts.get(a)!.set & ~done,
    );
    expect(hopeful).toEqual([]);
  }
});

/** Ends the running arcs in a random order. Gives those that succeeded, if the graph finished. */
function play(edges: readonly Edge[], endings: Set<string>, failing: bigint): string | undefined {
  const arcs = edges.map(({ from, to }) => ({ from, to, body: [] }));
  const finals = [...endings].map((key) => [...key]);
  const tokens = new Tokens({ kind: 'graph', start, finals, arcs });
  const succeeded: string[] = [];
  const running = tokens.startArcs();
  while (running.length > 0) {
    const [arc] = running.splice(random.below(running.length), 1);
    const succeeds = (failing & bit(arcs.indexOf(arc))) === 0n;
    if (succeeds) succeeded.push(String(arcs.indexOf(arc)));
    tokens.endArc(arc, succeeds);
    running.push(...tokens.startArcs());
  }
  return tokens.done ? keyOf(succeeded) : undefined;
}

test('the executor finishes every such graph, by the same arcs whatever the timing', () => {
  for (const { arcs, truth } of sound) {
    expect(play(arcs, truth.endings, 0n)).toBeDefined();
    const failing = BigInt(random.below(256) & random.below(256));
    const outcomes = Array.from({ length: 5 }, () => play(arcs, truth.endings, failing));
    expect({ arcs, outcomes: new Set(outcomes).size }).toEqual({ arcs, outcomes: 1 });
  }
});
