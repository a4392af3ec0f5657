import { setFlagsFromString } from 'node:v8';

/**
 * On a machine with memory to spare, V8 lets a heap grow to four times what is live before it
 * collects. A server that runs for months is better off with a heap that stays near its needs.
 */
export function keepHeapTight(): void {
  setFlagsFromString('--heap-growing-percent=50');
}
