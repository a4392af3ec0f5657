/** For after `Promise.allSettled`, where an error must not surface before all the work has ended. */
export function throwFirstRejection(results: readonly PromiseSettledResult<unknown>[]): void {
  for (const result of results) if (result.status === 'rejected') throw result.reason;
}
