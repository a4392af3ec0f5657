import { connect } from 'node:net';
import { parseAddress, withoutBrackets } from '../../proto/address.js';
import { limits } from '../../values/limits.js';

/** Whether anything listens there. Finding out with gRPC would cost a tenth of a second. */
export function isListening(address: string): Promise<boolean> {
  const { host, port } = parseAddress(address);
  if (port === 0) return Promise.resolve(false);
  return new Promise((resolve) => {
    const socket = connect({ host: withoutBrackets(host), port });
    const answer = (listening: boolean): void => {
      socket.destroy();
      resolve(listening);
    };
    socket.setTimeout(limits.connectTimeoutMs, () => answer(false));
    socket.on('connect', () => answer(true));
    socket.on('error', () => answer(false));
  });
}
