import { win32 } from 'node:path';
import { afterScheme } from '../../engines/shared/url.js';
import { inspect } from 'node:util';
import { moduleOf } from '../../engines/registry.js';
import { describeEach, emptyDatabase, open, serverKinds } from './harness.js';

test.each([
  'postgres://app:secret@127.0.0.1:5432/east?sslmode=require',
  'postgresql://app@/east?host=/run/postgresql',
  'mysql://app:p%2Fw@[::1]/east?ssl=true',
  'mariadb://127.0.0.1/east',
  'sqlite:east.db',
  'sqlite:///data/east.db',
  'native:east',
  'native:/data/east?scheduler=2pl&deadlocks=wound-wait&cacheMb=8',
])('%s is accepted', (url) => {
  expect(() => moduleOf(url)).not.toThrow();
});

test.each([
  ['postgress://app:secret@127.0.0.1/east', /did you mean "postgres/],
  ['MySQL://app:secret@127.0.0.1/east', /did you mean "mysql"/],
  ['east.db', /sqlite:file.db/],
  ['postgres:app:secret@127.0.0.1/east', /postgres:\/\//],
  ['postgres://app:12/secret@127.0.0.1/east', /%2F/],
  ['postgres://app:12?secret@127.0.0.1/east', /%3F/],
  ['mysql://app:secret#@127.0.0.1/east', /%23/],
  ['mysql://app:secret%@127.0.0.1/east', /%25/],
  ['mysql://app:secret@127.0.0.1', /database/],
  ['mysql://app:secret@127.0.0.1/east?socketpath=x', /socketPath/],
  ['sqlite:', /file.db/],
  ['sqlite::memory:', /file.db/],
  ['sqlite://east.db', /file.db/],
  ['native:', /native:folder/],
  ['native:?scheduler=to', /native:folder/],
  ['native://east', /native:folder/],
  ['native:east?schedular=to', /did you mean "scheduler"/],
  ['native:east?scheduler=ssi', /2pl, to, sgt|did you mean/],
  ['native:east?scheduler=to/', /did you mean "to"/],
  ['native:east?scheduler=to&scheduler=sgt', /keep one/],
  ['native:east?scheduler=to?cacheMb=4', /& between/],
  ['native:east&scheduler=to', /\? before/],
  ['native:east?deadlocks=waitdie', /did you mean "wait-die"/],
  ['native:east?scheduler=sgt&deadlocks=detect', /scheduler=2pl/],
  ['native:east?cacheMb=0', /whole number/],
  ['native:east?cacheMb=1.5', /whole number/],
  ['native:why?not', /end it with \//],
])('%s is refused with a hint, and without its password', (url, hint) => {
  expect.assertions(2);
  try {
    moduleOf(url);
  } catch (error) {
    expect(error).toMatchObject({ code: 'bad-input', hint: expect.stringMatching(hint) });
    expect(inspect(error)).not.toContain('secret');
  }
});

describeEach(
  'a refused login',
  (kind) => {
    test('names the server, and not the password', async () => {
      const url = new URL((await emptyDatabase(kind)).url);
      Object.assign(url, { username: 'stranger', password: 'secret' });
      const error = await open(url.href).catch((thrown) => thrown);
      expect(error).toMatchObject({
        code: 'unreachable',
        message: expect.stringContaining(url.host),
      });
      expect(inspect(error, { depth: null })).not.toContain('secret');
    });
  },
  serverKinds,
);

test.each(['sqlite:///C:/a.db', 'sqlite://C:/a.db', 'sqlite:/C:\\a.db', 'native:C:/a.db'])(
  '%s names a drive on Windows',
  (url) => expect(win32.resolve('D:\\project', afterScheme(url, 'win32'))).toBe('C:\\a.db'),
);

test('elsewhere, a folder may have a name like a drive', () => {
  expect(afterScheme('sqlite:///C:/a.db', 'linux')).toBe('/C:/a.db');
});
