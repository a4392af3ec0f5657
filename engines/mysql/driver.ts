/** Makes a connection of the mysql2 driver from a URL. */
import type { Socket } from 'node:net';
import mysql from 'mysql2';
import { takeMysqlTls, tlsHintFor, whyNoDriver } from '../../drivers/tls.js';
import { serverUrl } from '../shared/url.js';
import { standardUrl, waysToLogIn } from './url.js';

const driverOptions: mysql.ConnectionOptions = {
  charset: 'utf8mb4',
  // Only for scripts. A step's statement is always prepared, and the server prepares only one.
  multipleStatements: true,
  flags: ['FOUND_ROWS', '-LOCAL_FILES'],
  rowsAsArray: true,
  supportBigNumbers: true,
  dateStrings: true,
  jsonStrings: true,
  connectTimeout: 0,
  trace: false,
};

const unknownAuthority = /self.signed|unable to (get|verify)/i;

export function createDriver(url: string): mysql.Connection {
  const uri = serverUrl(standardUrl(url));
  try {
    const ssl = takeMysqlTls(uri.searchParams);
    const driver = mysql.createConnection({ ...driverOptions, uri: uri.href, ssl });
    // For an IP address the driver names no host to TLS, which then falls back on the socket's,
    // and without one would check the certificate against "localhost".
    const { stream } = driver as unknown as { stream: Socket };
    if (ssl !== undefined) Object.assign(stream, { _host: driver.config.host });
    return driver;
  } catch (error) {
    throw whyNoDriver(error);
  }
}

/** The driver's own advice is about its options, and not about a URL. */
export function withLoginAdvice(error: mysql.QueryError): Error {
  const { code, message } = error;
  // The driver gives all failures of TLS one code.
  if (code === 'HANDSHAKE_SSL_ERROR' && unknownAuthority.test(message)) {
    return new Error(`${message}: ${tlsHintFor({ code: 'SELF_SIGNED' })}`);
  }
  if (code !== 'PUBLIC_KEY_RETRIEVAL_NOT_ALLOWED') return error;
  return new Error(`the login needs TLS or the server's public key: ${waysToLogIn}`);
}
