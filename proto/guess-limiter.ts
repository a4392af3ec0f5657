/**
 * Bounds the rate at which an address can try tokens. Past its allowance, every answer to it is
 * delayed, that to a right token too: one that came sooner would give the right token away.
 * So rightful callers at the same address are slowed, and are refused only while a flood lasts.
 */
import { isIPv6 } from 'node:net';
import { limits } from '../values/limits.js';

export class GuessLimiter {
  readonly #now: () => number;
  /** By network: when its wrong tokens will all have been forgotten. */
  readonly #clearAtMs = new RecentMap<number>();

  constructor(now: () => number = () => performance.now()) {
    this.#now = now;
  }

  /** How long the answer to this address has to wait. */
  waitMs(address: string): number {
    const { burst, intervalMs } = limits.wrongTokens;
    return Math.max(0, this.#owedMs(networkOf(address)) - burst * intervalMs);
  }

  noteWrong(address: string): void {
    const network = networkOf(address);
    const owedMs = this.#owedMs(network);
    this.#clearAtMs.set(network, this.#now() + owedMs + limits.wrongTokens.intervalMs);
  }

  #owedMs(network: string): number {
    return Math.max(0, (this.#clearAtMs.get(network) ?? 0) - this.#now());
  }
}

/** Forgets the entry that was set longest ago, so that no number of callers can fill the memory. */
export class RecentMap<Value> extends Map<string, Value> {
  override set(key: string, value: Value): this {
    this.delete(key);
    if (this.size >= limits.rememberedCallers) this.delete(this.keys().next().value as string);
    return super.set(key, value);
  }
}

/** One machine usually has a whole /64 of IPv6 addresses. */
function networkOf(address: string): string {
  if (!isIPv6(address)) return address;
  if (address.includes('.')) return address.slice(address.lastIndexOf(':') + 1);
  const [head = [], tail = []] = address.split('::').map((half) => half.split(':').filter(Boolean));
  const zeros = Array<string>(8 - head.length - tail.length).fill('0');
  return [...head, ...zeros, ...tail].slice(0, 4).join(':');
}
