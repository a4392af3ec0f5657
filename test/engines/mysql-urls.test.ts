import { standardUrl } from '../../engines/mysql/url.js';

const base = 'mysql://app:secret@db.example/shop';

test.each([
  ['ssl-mode=REQUIRED', 'sslmode=require'],
  ['ssl-mode=VERIFY_CA&ssl-ca=ca.pem', 'sslrootcert=ca.pem&sslmode=verify-ca'],
  ['sslmode=VERIFY_IDENTITY', 'sslmode=verify-full'],
  ['sslMode=DISABLED', 'sslmode=disable'],
  ['useSSL=true&requireSSL=true', 'sslmode=verify-full'],
  ['tls=skip-verify&parseTime=true', 'sslmode=no-verify'],
  ['sslaccept=strict', 'sslmode=verify-full'],
  ['sslaccept=strict&sslcert=ca.pem', 'sslrootcert=ca.pem&sslmode=verify-full'],
  ['sslaccept=accept_invalid_certs', 'sslmode=no-verify'],
  ['connection_limit=5&pool_timeout=2&connect_timeout=9', ''],
  ['reconnect=true&charset=utf8mb4', ''],
  ['socket=/run/mysqld.sock', 'socketPath=/run/mysqld.sock'],
  ['ssl={"rejectUnauthorized":true}', 'ssl={"rejectUnauthorized":true}'],
])('?%s means ?%s', (written, meant) => {
  const url = standardUrl(`${base}?${written}`);
  expect(decodeURIComponent(url)).toBe(`${base}?${meant}`);
  expect(standardUrl(url)).toBe(url);
});

test.each([
  ['ssl-mode=SOMETIMES', /verify_identity/],
  ['ssl-mode=REQUIRED&useSSL=false', /keep one/],
  ['ssl-ca=a.pem&sslrootcert=b.pem', /keep one/],
  ['sslcert=ca.pem', /Prisma.*sslrootcert/],
  ['sslidentity=client.p12&sslpassword=secret', /PEM/],
  ['serverTimezone=UTC', /set timezone/],
  ['password=secret', /user:password@/],
  ['schema=public', /path/],
  ['allowPublicKeyRetrieval=yes', /true or false/],
])('?%s is refused with the way out', (written, hint) => {
  expect(() => standardUrl(`${base}?${written}`)).toThrow(
    expect.objectContaining({
      code: 'bad-input',
      message: expect.not.stringContaining('secret'),
      hint: expect.stringMatching(hint),
    }),
  );
});
