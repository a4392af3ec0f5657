/** Certificates made with the openssl command. */
import { execFileSync } from 'node:child_process';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { temporaryFolder } from '../../support/folders.js';

const leaf = (names: string) => [
  ...['-addext', 'basicConstraints=CA:FALSE'],
  ...['-addext', `subjectAltName=${names}`],
];
const signedBy = (authority: string) => ['-CA', `${authority}.pem`, '-CAkey', `${authority}.key`];

const recipes = {
  ca: [],
  'other-ca': [],
  server: [...signedBy('ca'), ...leaf('IP:127.0.0.1')],
  /** Signed rightly, but not for 127.0.0.1. */
  misnamed: [...signedBy('ca'), ...leaf('DNS:localhost')],
  client: [...signedBy('ca'), ...leaf('DNS:client.test')],
  stranger: [...signedBy('other-ca'), ...leaf('DNS:client.test')],
  /** Two intermediate authorities under one root, and a certificate from each. */
  ours: signedBy('ca'),
  theirs: signedBy('ca'),
  'our-host': [...signedBy('ours'), ...leaf('IP:127.0.0.1')],
  'their-host': [...signedBy('theirs'), ...leaf('IP:127.0.0.1')],
};

export type Holder = keyof typeof recipes;

/** A folder with NAME.pem and NAME.key for each holder. */
export function makeCertificates() {
  const folder = temporaryFolder();
  for (const [name, recipe] of Object.entries(recipes)) {
    const key = ['-newkey', 'ec', '-pkeyopt', 'ec_paramgen_curve:prime256v1', '-nodes'];
    const files = ['-keyout', `${name}.key`, '-out', `${name}.pem`];
    const args = [
      'req',
      '-x509',
      ...key,
      ...files,
      '-days',
      '2',
      '-subj',
      `/CN=${name}`,
      ...recipe,
    ];
    execFileSync('openssl', args, { cwd: folder, stdio: 'pipe' });
  }
  const path = (file: string) => join(folder, file);
  const pem = (name: Holder) => readFileSync(path(`${name}.pem`), 'utf8');
  const identity = (name: Holder) => ({
    cert: pem(name),
    key: readFileSync(path(`${name}.key`), 'utf8'),
  });
  return { folder, path, pem, identity };
}
