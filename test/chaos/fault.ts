import type { Link } from './link.js';
import type { Victim } from './system.js';

type Heal = () => unknown;

/** One thing that can go wrong. `strike` makes it happen, and gives the function that ends it. */
export interface Fault {
  readonly kind: string;
  readonly target: string;
  /** A process or a link suffers one fault at a time. */
  readonly subject: Victim | Link;
  strike(note: (what: string) => void): Promise<Heal> | Heal;
}
