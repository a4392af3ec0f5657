/** Opening a store recovers it, and keeps its agent out. So only its files are looked at. */
import { existsSync, readdirSync } from 'node:fs';
import { systemDisk as disk } from '../../host/disk.js';
import { pageFileName } from '../../logger/aries/page-file-header.js';
import { checkLogIsPresent, missingPageFile } from '../../logger/aries/page-file.js';
import { WalReader } from '../../logger/wal-reader.js';
import { checkWritable } from '../shared/diagnose-files.js';
import { notCreatedYet, finding, type Diagnose, type Finding } from '../shared/diagnostics.js';
import { parseNativeUrl } from './url.js';

export const diagnose: Diagnose = (options) => {
  const { directory, scheduler } = parseNativeUrl(options.url);
  const isCreated =
    existsSync(directory) && readdirSync(directory).some((name) => !name.endsWith('lock'));
  if (!isCreated) return Promise.reject(notCreatedYet(directory));
  return Promise.resolve({
    description: `native (${scheduler}) in ${directory}`,
    checks: {
      privileges: () => Promise.resolve(checkWritable(directory)),
      durability: () => Promise.resolve(directory).then(checkFiles),
    },
    close: () => undefined,
  });
};

function checkFiles(directory: string): Finding[] {
  const place = { directory, disk };
  checkLogIsPresent(place);
  if (!disk.list(directory).includes(pageFileName)) throw missingPageFile(place);
  const reader = WalReader.open(place);
  try {
    let bytes = 0;
    for (const { payload } of reader.scan()) bytes += payload.length;
    return [finding('ok', `the ${bytes} bytes of records in its own log pass their checksums`)];
  } finally {
    reader.close();
  }
}
