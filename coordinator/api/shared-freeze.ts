/** A backup's freeze, at every coordinator that shares the store. */
import type { CoordinatorCalls } from '../../proto/services.js';
import type { Context } from '../runs/context.js';
import { lapsed, type Freezer } from './freezer.js';

type FreezeCalls = Pick<CoordinatorCalls, 'freeze' | 'thaw'>;

/** A standby has nothing to hold back. */
export function localFreeze({ members }: Context, freezer: Freezer): FreezeCalls {
  return {
    freeze: async ({ id, leaseMs }) => (members.isStandby ? {} : freezer.freeze(id, leaseMs)),
    thaw: async ({ id }) => (members.isStandby ? {} : freezer.thaw(id)),
  };
}

export function sharedFreeze({ members, peers }: Context, local: FreezeCalls): FreezeCalls {
  if (!members.isClustered) return local;
  let frozen: { readonly id: string; readonly view: string } | undefined;
  const everywhere = async (kind: keyof FreezeCalls, request: { id: string }): Promise<object> => {
    await members.refresh();
    const view = JSON.stringify(members.view);
    if (frozen?.id !== request.id) frozen = { id: request.id, view };
    const before = frozen.view;
    await Promise.all([
      local[kind](request as never),
      ...members.others.map((epoch) => peers.call(epoch, kind, request)),
    ]);
    // One that has joined since was not held back.
    if (view !== before) throw lapsed();
    return {};
  };
  return {
    freeze: (request) => everywhere('freeze', request),
    thaw: (request) => everywhere('thaw', request),
  };
}
