import { Tokens } from '../../coordinator/interpreter/tokens.js';

const arc = (from: string, to: string) => ({ from: [...from], to: [...to], body: [] });

test('an N, which no nesting of parallel can express, runs as early as it may', () => {
  const [a, b, c, d] = [arc('s', 'pq'), arc('t', 'r'), arc('p', 'x'), arc('qr', 'y')];
  const tokens = new Tokens({
    kind: 'graph',
    start: ['s', 't'],
    finals: [['x', 'y']],
    arcs: [a, b, c, d],
  });
  expect(tokens.startArcs()).toEqual([a, b]);
  tokens.endArc(a, true);
  expect(tokens.startArcs()).toEqual([c]);
  tokens.endArc(b, true);
  expect(tokens.startArcs()).toEqual([d]);
  expect(tokens.survivesFailureOf(d)).toBe(false);
  tokens.endArc(c, true);
  expect(tokens.done).toBe(false);
  tokens.endArc(d, true);
  expect(tokens.done).toBe(true);
});

test('a preferred join keeps its token until it is known to be out of reach', () => {
  const [feed, join, alone] = [arc('t', 'u'), arc('su', 'x'), arc('s', 'y')];
  const tokens = new Tokens({
    kind: 'graph',
    start: ['s', 't'],
    finals: [['x'], ['y', 't']],
    arcs: [feed, join, alone],
  });
  expect(tokens.startArcs()).toEqual([feed]);
  expect(tokens.survivesFailureOf(feed)).toBe(true);
  tokens.endArc(feed, false);
  expect(tokens.startArcs()).toEqual([alone]);
  tokens.endArc(alone, true);
  expect(tokens.done).toBe(true);
});

test('joins that each hold back what the other waits for do not stop the graph', () => {
  const [left, right] = [arc('ay', 'z'), arc('bx', 'z')];
  const [feedRight, feedLeft] = [arc('a', 'x'), arc('b', 'y')];
  const tokens = new Tokens({
    kind: 'graph',
    start: ['a', 'b'],
    finals: [['z'], ['x', 'y']],
    arcs: [left, right, feedRight, feedLeft],
  });
  expect(tokens.startArcs()).toEqual([feedRight]);
  expect(tokens.startArcs()).toEqual([]);
  tokens.endArc(feedRight, true);
  expect(tokens.startArcs()).toEqual([right]);
  tokens.endArc(right, true);
  expect(tokens.done).toBe(true);
});
