import { MongrelError } from '../values/errors.js';

/** The same versions as `engines` in package.json, which npm only warns of. */
export function requireSupportedNode(version: string): void {
  const [major = 0, minor = 0] = version.split('.').map(Number);
  if (major > 22 || (major === 22 && minor >= 3) || (major === 20 && minor >= 19)) return;
  throw new MongrelError('bad-input', `Mongrel does not run on Node.js ${version}`, {
    hint: 'use Node.js 22.3 or later, or Node.js 20 from 20.19 on',
  });
}
