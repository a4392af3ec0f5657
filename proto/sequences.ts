/**
 * Which calls and replies keep their order when a large one is sent in parts. Those of one sequence
 * do. A large one that others overtake is, to them, only as if it had been sent later.
 */
import type { Envelope, ServiceName } from './definitions.js';

/** They depend on no earlier call. */
const independentCalls = new Set(['ping', 'waits', 'sweep']);
/** An older result of a watched step must not arrive after a newer one. */
const watchReplies = new Set(['read', 'observe', 'changes']);

/** A client's calls are one sequence, and so are those of each branch. A heartbeat is in none. */
export function sequenceOfCall(service: ServiceName, call: Envelope): string | undefined {
  const kind = kindOf(call);
  if (kind === undefined) return undefined;
  if (service === 'Coordinator') return '';
  if (independentCalls.has(kind)) return undefined;
  return (call[kind] as { branch?: string }).branch ?? '';
}

export function sequenceOfReply(reply: Envelope): string | undefined {
  return watchReplies.has(kindOf(reply) ?? '') ? '' : undefined;
}

/** An envelope names its kind only once it has been decoded. */
function kindOf(item: Envelope): string | undefined {
  return Object.keys(item).find((key) => key !== 'id');
}
