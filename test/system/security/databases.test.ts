/** TLS to real servers, from the URL in a configuration file. */
import { join } from 'node:path';
import { openStore } from '../../../coordinator/state/open.js';
import { Config } from '../../../runtime/config/config.js';
import { describeEach, open } from '../../engines/harness.js';
import { writeProject } from '../../support/cli.js';
import { testHost } from '../../support/host.js';
import { makeCertificates } from './certificates.js';
import { startTlsServer } from './tls-servers.js';

const { folder } = makeCertificates();

describeEach(
  'TLS to a database',
  (kind) => {
    let server: Awaited<ReturnType<typeof startTlsServer>>;
    beforeAll(async () => {
      server = await startTlsServer(kind as 'postgres' | 'mysql', folder);
    });
    afterAll(() => server.stop());

    function urlOf(login: string, query: string): string {
      const url = `${kind}://${login.replace('@', ':word@')}:${server.port}/east?${query}`;
      const east = { url, steps: 'mongrel/steps/bank' };
      writeProject({ 'mongrel.yaml': { databases: { east } } }, folder);
      return new Config(join(folder, 'mongrel.yaml')).database('east').url;
    }

    test.each([
      ['app@127.0.0.1', 'sslrootcert=ca.pem'],
      ['app@127.0.0.1', 'sslmode=require&sslrootcert=ca.pem'],
      ['app@127.0.0.1', 'sslrootcert=ours.pem'],
      ['app@127.0.0.1', 'sslmode=no-verify'],
      ['app@localhost', 'sslmode=verify-ca&sslrootcert=ca.pem'],
      ['holder@127.0.0.1', 'sslrootcert=ca.pem&sslcert=client.pem&sslkey=client.key'],
    ])('%s gets in with %s', async (login, query) => {
      const engine = await open(urlOf(login, query));
      await expect(engine.ping()).resolves.toBeUndefined();
    });

    const denied = /Access denied|no pg_hba.conf entry|requires a valid client certificate/;

    test.each([
      ['app@127.0.0.1', 'sslmode=disable', denied],
      ['app@127.0.0.1', 'ssl=true', /certificate/],
      ['app@127.0.0.1', 'sslmode=require', /certificate/],
      ['app@127.0.0.1', 'sslrootcert=other-ca.pem', /certificate/],
      ['app@127.0.0.1', 'sslmode=verify-ca&sslrootcert=other-ca.pem', /certificate/],
      ['app@127.0.0.1', 'sslrootcert=theirs.pem', /certificate/],
      ['app@localhost', 'sslrootcert=ca.pem', /does not match/],
      ['holder@127.0.0.1', 'sslrootcert=ca.pem', denied],
    ])('%s does not get in with %s', async (login, query, cause) => {
      await expect(open(urlOf(login, query))).rejects.toMatchObject({
        code: 'unreachable',
        message: expect.stringMatching(cause),
      });
    });

    if (kind === 'postgres') {
      const openState = async (login: string, query: string) => {
        const state = `postgres://${login}:${server.port}/east?schema=secured&${query}`;
        const databases = { east: { url: 'sqlite:east.db', steps: 'mongrel/steps/bank' } };
        writeProject({ 'mongrel.yaml': { coordinator: { state }, databases } }, folder);
        const config = new Config(join(folder, 'mongrel.yaml'));
        const registration = { name: 'test', configFingerprint: '' };
        return openStore(config.coordinator().state, testHost(), registration);
      };

      test.each([
        ['app@127.0.0.1', 'sslrootcert=ca.pem'],
        ['app@localhost', 'sslmode=verify-ca&sslrootcert=ca.pem'],
        ['holder@127.0.0.1', 'sslrootcert=ca.pem&sslcert=client.pem&sslkey=client.key'],
      ])('the state store writes and reads as %s with %s', async (login, query) => {
        const store = await openState(login, query);
        const members = await store.membership.entries().finally(() => store.close());
        expect(members.map(({ epoch }) => epoch)).toContain(store.epoch);
      });

      test.each([
        ['app@127.0.0.1', 'sslmode=disable', denied],
        ['app@127.0.0.1', 'sslrootcert=other-ca.pem', /certificate/],
        ['app@localhost', 'sslrootcert=ca.pem', /does not match/],
        ['holder@127.0.0.1', 'sslrootcert=ca.pem', denied],
      ])('the state store does not get in as %s with %s', async (login, query, cause) => {
        await expect(openState(login, query)).rejects.toMatchObject({
          code: 'unreachable',
          message: expect.stringMatching(cause),
        });
      });
    }

    test('a file that goes missing later is an outage', async () => {
      const url = urlOf('app@127.0.0.1', 'sslrootcert=ca.pem').replace('ca.pem', 'gone.pem');
      await expect(open(url)).rejects.toMatchObject({
        code: 'unreachable',
        message: expect.stringContaining('gone.pem'),
      });
    });
  },
  ['postgres', 'mysql'],
);
