/** Lets any coordinator answer for any run, by passing the call on to the one that drives it. */
import { withTimeout } from '../../host/clock.js';
import { forAnotherCoordinator, mayRepeat, type CallKind } from '../../proto/calls.js';
import type { CoordinatorCalls } from '../../proto/services.js';
import { limits } from '../../values/limits.js';
import type { Context } from '../runs/context.js';
import { NotOwnerError } from '../executor/registry.js';
import { PeerLost } from '../cluster/peers.js';

type Call = (request: object) => Promise<unknown>;

/** They need the agents, which a standby leaves to the leader. */
const forLeader: ReadonlySet<string> = new Set<CallKind>([
  'check',
  'define',
  'run',
  'submit',
  'databases',
]);

export interface LocalService {
  readonly calls: Omit<CoordinatorCalls, 'freeze' | 'thaw'>;
  /** A run as the store has it, whoever drives it. */
  readonly stored: Pick<CoordinatorCalls, 'status' | 'chart'>;
}

export function routedCalls(context: Context, local: LocalService): LocalService['calls'] {
  const { members, host } = context;
  if (!members.isClustered) return local.calls;
  const entries = Object.entries(local.calls as Record<string, Call>).map(([kind, call]) => [
    kind,
    (request: object) => route(context, kind, request, call),
  ]);
  const routed = Object.fromEntries(entries) as LocalService['calls'];
  // A read falls back on the store, so that it need not wait for a dead coordinator's lease to end.
  const soon = <Reply>(reply: Promise<Reply>): Promise<Reply> =>
    withTimeout(host.clock, limits.peerLookMs, reply, () => new Error());
  return {
    ...routed,
    status: (request) => soon(routed.status(request)).catch(() => local.stored.status(request)),
    chart: (request) => soon(routed.chart(request)).catch(() => local.stored.chart(request)),
  };
}

async function route(context: Context, kind: string, first: object, local: Call): Promise<unknown> {
  const { members, peers, store } = context;
  for (let request = first; ;) {
    let recipient: number | undefined = members.leader;
    try {
      if (!(members.isStandby && forLeader.has(kind))) return await local(request);
    } catch (error) {
      if (!(error instanceof NotOwnerError)) throw error;
      if (members.holderOf(error.epoch) === undefined) await members.refresh();
      recipient = members.holderOf(error.epoch);
    }
    if (recipient === undefined) await members.pause();
    if (recipient === undefined || recipient === store.epoch) continue;
    try {
      return await peers.call(recipient, kind, request);
    } catch (error) {
      if (!(error instanceof PeerLost)) throw error;
      if (error.code === 'outcome-unknown' && !mayRepeat(kind, 'peer-lost')) throw error;
      request = forAnotherCoordinator(kind, request);
    }
  }
}
