/** A `Connection` to handlers in this process, which ends the way that a gRPC session does. */
import type { Connection } from '../../proto/services.js';
import { MongrelError } from '../../values/errors.js';

type Handler = (request: never) => Promise<unknown>;

/**
 * Each call reaches its handler synchronously, so calls start in the order in which they are made.
 * Closing rejects the unanswered ones. It does not stop their handlers, whose replies are dropped.
 */
export function localConnection<Calls extends Record<string, Handler>>(
  handlers: Calls,
  onClose: () => void,
): Connection<Calls> {
  /** The `reject` of each unanswered call. */
  const unanswered = new Set<(error: unknown) => void>();
  let isOpen = true;
  let announceClosed = (): void => undefined;

  const call = (handler: Handler, request: never): Promise<unknown> =>
    new Promise((resolve, reject) => {
      if (!isOpen) throw new MongrelError('unreachable', 'the session with its agent has ended');
      // Added first, since the handler itself may close the connection.
      unanswered.add(reject);
      const answerWith = (answer: (value: unknown) => void) => (value: unknown) => {
        unanswered.delete(reject);
        answer(value);
      };
      handler(request).then(answerWith(resolve), answerWith(reject));
    });

  const calls = Object.entries(handlers).map(([kind, handler]) => [
    kind,
    (request: never) => call(handler, request),
  ]);
  return {
    calls: Object.fromEntries(calls) as Calls,
    closed: new Promise((resolve) => (announceClosed = resolve)),
    close() {
      if (!isOpen) return;
      isOpen = false;
      onClose();
      announceClosed();
      const lost = new MongrelError('outcome-unknown', 'lost the connection to its agent');
      for (const reject of unanswered) reject(lost);
      unanswered.clear();
    },
  };
}
