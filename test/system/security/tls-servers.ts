/** Private PostgreSQL and MariaDB servers with TLS on. Their user `holder` needs a certificate. */
import { readFileSync, writeFileSync, chownSync, statSync } from 'node:fs';
import { join } from 'node:path';
import mysql from 'mysql2/promise';
import pg from 'pg';
import { ServerFolder } from '../../support/servers-process.js';
import { startMariadb, startPostgres } from '../../support/servers.js';

const hostRules = `host all postgres 127.0.0.1/32 trust
hostssl all app 127.0.0.1/32 trust
hostssl all holder 127.0.0.1/32 trust clientcert=verify-ca
`;

/** The user `app` needs TLS. The server's certificate is for 127.0.0.1 alone, from the intermediate `ours`. */
export async function startTlsServer(kind: 'postgres' | 'mysql', certificates: string) {
  const folder = new ServerFolder();
  const { uid, gid } = statSync(folder.path);
  const give = (
    name: string,
    content: string | Buffer = readFileSync(join(certificates, name)),
  ) => {
    const path = join(folder.path, name);
    writeFileSync(path, content, { mode: 0o600 });
    chownSync(path, uid, gid);
    return path;
  };
  const [ca, key] = ['ca.pem', 'our-host.key'].map((name) => give(name));
  const chain = ['our-host.pem', 'ours.pem'].map((name) => readFileSync(join(certificates, name)));
  const cert = give('chain.pem', Buffer.concat(chain));
  const server = await (kind === 'mysql'
    ? startMariadb([`--ssl-ca=${ca}`, `--ssl-cert=${cert}`, `--ssl-key=${key}`])
    : startPostgres({
        ssl: 'on',
        ssl_ca_file: ca,
        ssl_cert_file: cert,
        ssl_key_file: key,
        hba_file: give('rules.conf', hostRules),
      }));
  await (kind === 'mysql' ? addMariadbUsers : addPostgresUsers)(server.url);
  return { port: new URL(server.url).port, stop: () => server.stop().then(() => folder.remove()) };
}

async function addPostgresUsers(url: string) {
  const client = new pg.Client({ connectionString: url });
  await client.connect();
  await client.query('CREATE USER app SUPERUSER; CREATE USER holder SUPERUSER');
  await client.query('CREATE DATABASE east');
  await client.end();
}

async function addMariadbUsers(uri: string) {
  const connection = await mysql.createConnection({ uri, multipleStatements: true });
  await connection.query(`CREATE DATABASE east;
    GRANT ALL ON *.* TO app@'127.0.0.1' IDENTIFIED BY 'word' REQUIRE SSL;
    GRANT ALL ON *.* TO holder@'127.0.0.1' IDENTIFIED BY 'word' REQUIRE X509`);
  await connection.end();
}
