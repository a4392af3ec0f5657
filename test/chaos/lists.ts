/** List-append transactions. Steps run in other processes, so each run returns what it saw and wrote. */
import { Random } from '../../admin/verify/workload/random.js';
import { HotKeys } from '../../admin/verify/workload/hot-keys.js';
import { drawShapes, isMeantToCommit, onPurpose } from '../../admin/verify/workload/shapes.js';
import type { Call, Shape } from '../../admin/verify/workload/shapes.js';
import type { Order } from './orders.js';
import { earlySites, listsPerSite, preparingSites, sites, type Site } from './sites.js';

/** Each call has this many values to itself. Outside transactions use those below the first call's. */
export const valueSpan = 2 ** 32;

const hotKeys = 3;
const shapesPerGroup = 24;

export class ListOrders {
  readonly keys = new Map(sites.map((site) => [site, new HotKeys(hotKeys, listsPerSite)]));
  readonly #dice: Random;
  readonly #shapes: Shape[];
  #calls = 0;

  constructor(seed: number) {
    this.#dice = new Random(seed, 'global');
    this.#shapes = [preparingSites, sites]
      .flatMap((group) => drawShapes(this.#dice, group).slice(0, shapesPerGroup))
      .map((shape, index) => ({ ...shape, name: `shape${index}` }));
  }

  get spec(): string {
    return this.#shapes.map(interactionOf).join('');
  }

  draw(): Order {
    const shape = this.#dice.pick(this.#shapes);
    const commits = isMeantToCommit(shape);
    const early = commits ? earlySites(shape.calls.map(({ database }) => database as Site)) : [];
    const calls = shape.calls.map(({ database, action }) => {
      const site = database as Site;
      const key = this.keys.get(site)!.draw(this.#dice, action);
      return { site, action, key, low: ++this.#calls * valueSpan, isEarly: early.includes(site) };
    });
    return {
      workload: 'lists',
      interaction: shape.name,
      args: { keys: calls.map(({ key }) => key), lows: calls.map(({ low }) => low), commits },
      reason: commits ? null : onPurpose,
      calls,
    };
  }
}

function interactionOf({ name, calls }: Shape): string {
  return `
interaction ${name}(keys: [int], lows: [int], commits: bool) {
  transaction {
    ${calls.map(statementOf).join('\n    ')}
    require commits else "${onPurpose}"
  }
  return [${calls.map((_, position) => `got${position}`).join(', ')}]
}`;
}

function statementOf({ database, action }: Call, position: number): string {
  const range = action === 'append' ? `, low: lows[${position}], span: ${valueSpan}` : '';
  return `let got${position} = ${database}.${action}(key: keys[${position}]${range})`;
}
