/**
 * Lays a flow chart out from the top down, in layers. An edge that skips layers gets a slot of its
 * own in each, so it passes between the boxes. An edge that goes back does too, in reverse.
 */
export interface Size {
  readonly width: number;
  readonly height: number;
}

/** `x` and `y` are its centre. */
export interface Slot extends Size {
  x: number;
  y: number;
  layer: number;
  readonly above: Slot[];
  readonly below: Slot[];
}

interface Link {
  readonly from: string;
  readonly to: string;
}

export interface Route {
  /** From the top down, with both ends. */
  readonly slots: readonly Slot[];
  readonly isBack: boolean;
}

export interface Layout extends Size {
  readonly slots: ReadonlyMap<string, Slot>;
  /** In the order of the links. */
  readonly routes: readonly Route[];
}

const gap = { x: 22, y: 30 };
const margin = 24;
const sweeps = 12;
/** A pull towards the middle. Without it, a row of branches with dead ends drifts to one side. */
const gravity = 0.2;

export function layOut(sizes: ReadonlyMap<string, Size>, links: readonly Link[]): Layout {
  const slots = new Map([...sizes].map(([id, size]) => [id, newSlot(size, 0)]));
  const slotOf = (id: string): Slot => slots.get(id) as Slot;
  const order = topologicalOrder([...sizes.keys()], links);
  const rankOf = (id: string): number => order.get(id) ?? 0;
  const spans = links.map(({ from, to }) => {
    const isBack = rankOf(to) <= rankOf(from);
    return { top: isBack ? to : from, bottom: isBack ? from : to, isBack };
  });
  for (const { top, bottom } of spans.toSorted((a, b) => rankOf(a.top) - rankOf(b.top))) {
    if (top !== bottom)
      slotOf(bottom).layer = Math.max(slotOf(bottom).layer, slotOf(top).layer + 1);
  }
  const routes = spans.map(({ top, bottom, isBack }) => ({
    slots: chain(slotOf(top), slotOf(bottom)),
    isBack,
  }));
  const layers = layersOf([...slots.values()]);
  return { slots, routes, width: placeAcross(layers), height: placeDown(layers) };
}

function newSlot({ width, height }: Size, layer: number): Slot {
  return { width, height, layer, x: 0, y: 0, above: [], below: [] };
}

/** Reverse postorder, in which only the edges that close a cycle point backwards. */
function topologicalOrder(ids: readonly string[], links: readonly Link[]): Map<string, number> {
  const successors = new Map(ids.map((id) => [id, [] as string[]]));
  for (const { from, to } of links) successors.get(from)?.push(to);
  const seen = new Set<string>();
  const finished: string[] = [];
  const visit = (id: string): void => {
    if (seen.has(id)) return;
    seen.add(id);
    successors.get(id)?.forEach(visit);
    finished.push(id);
  };
  ids.forEach(visit);
  return new Map(finished.reverse().map((id, index) => [id, index]));
}

function chain(top: Slot, bottom: Slot): Slot[] {
  const slots = [top];
  for (let last = top; last !== bottom;) {
    const layer = last.layer + 1;
    const next = layer === bottom.layer ? bottom : newSlot({ width: 0, height: 0 }, layer);
    last.below.push(next);
    next.above.push(last);
    slots.push(next);
    last = next;
  }
  return slots;
}

/** Depth first, so that what a branch holds stays together, and branches keep their order. */
function layersOf(boxes: readonly Slot[]): Slot[][] {
  const layers: Slot[][] = [];
  const seen = new Set<Slot>();
  const stack = boxes.toReversed();
  for (let slot = stack.pop(); slot !== undefined; slot = stack.pop()) {
    if (seen.has(slot)) continue;
    seen.add(slot);
    (layers[slot.layer] ??= []).push(slot);
    stack.push(...slot.below.toReversed());
  }
  return layers;
}

function placeDown(layers: readonly Slot[][]): number {
  let top = margin / 2;
  for (const layer of layers) {
    const height = Math.max(...layer.map((slot) => slot.height));
    for (const slot of layer) {
      slot.y = top + height / 2;
      // An edge keeps straight for as long as it is beside the layer's boxes.
      if (slot.width === 0) Object.assign(slot, { height });
    }
    top += height + gap.y;
  }
  return top - gap.y + margin / 2;
}

function placeAcross(layers: readonly Slot[][]): number {
  for (const layer of layers) pack(layer, (slot) => meanOf(slot.above) ?? 0);
  for (let sweep = 0; sweep < sweeps; sweep++) {
    for (const layer of sweep % 2 === 0 ? layers.toReversed() : layers) {
      pack(layer, (slot) => (meanOf([...slot.above, ...slot.below]) ?? 0) * (1 - gravity));
    }
  }
  const slots = layers.flat();
  const left = slots.reduce((least, { x, width }) => Math.min(least, x - width / 2), Infinity);
  for (const slot of slots) slot.x += margin - left;
  return slots.reduce((most, { x, width }) => Math.max(most, x + width / 2), 0) + margin;
}

function meanOf(slots: readonly Slot[]): number | undefined {
  return slots.length === 0 ? undefined : slots.reduce((sum, { x }) => sum + x, 0) / slots.length;
}

/** Puts each slot as near to where it wants to be as its neighbours allow, by pooling those that collide. */
function pack(layer: readonly Slot[], wish: (slot: Slot) => number): void {
  const pools: { members: [Slot, number][]; shift: number }[] = [];
  let edge = 0;
  for (const slot of layer) {
    const offset = edge + slot.width / 2;
    edge += slot.width + gap.x;
    let pool = { members: [[slot, offset]] as [Slot, number][], shift: wish(slot) - offset };
    for (let last = pools.at(-1); last && last.shift > pool.shift; last = pools.at(-1)) {
      const members = [...last.members, ...pool.members];
      const sum = last.shift * last.members.length + pool.shift * pool.members.length;
      pool = { members, shift: sum / members.length };
      pools.pop();
    }
    pools.push(pool);
  }
  for (const { members, shift } of pools)
    for (const [slot, offset] of members) slot.x = offset + shift;
}
