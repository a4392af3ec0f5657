import { copyPagesAndLog, type StoreCopyOptions } from '../../../logger/aries/copy.js';

/**
 * Makes a durable copy that opens as the store would after a crash. It takes no lock, and the
 * store's owner may be running. `to` is created if need be, and must be empty.
 */
export function copyStore(options: StoreCopyOptions): Promise<void> {
  return copyPagesAndLog(options);
}
