import type { Members } from '../cluster/members.js';
import type { Peers } from '../cluster/peers.js';
import type { CommitContext } from '../commit/context.js';
import type { StateStore } from '../state/store.js';
import type { Exclusions } from './exclusions.js';
import type { Queries } from './queries.js';

/** What all the parts of one coordinator share. */
export interface Context extends CommitContext {
  readonly store: StateStore;
  readonly members: Members;
  readonly peers: Peers;
  readonly exclusions: Exclusions;
  readonly queries: Queries;
}
