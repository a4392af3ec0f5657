/** Wraps `call` so that callers share the one that is in flight, and calls never pile up. */
export function sharedCall<T>(call: () => Promise<T>): () => Promise<T> {
  let unanswered: Promise<T> | undefined;
  return () => (unanswered ??= call().finally(() => (unanswered = undefined)));
}
