/** What a step can store and read. */
import { parseNativeUrl } from '../../../engines/native/url.js';
import { Decimal } from '../../../values/decimal.js';
import { limits } from '../../../values/limits.js';
import { CalendarDate, Timestamp } from '../../../values/time.js';
import { describeEach, failure, open } from '../harness.js';
import { schedulerKinds, setUpNative, type NativeKind } from '../native-fixture.js';
import { untouched } from '../store.js';

describeEach('keys and values', dataTests, schedulerKinds);

function dataTests(kind: NativeKind): void {
  test('come in code point order, before and after the commit', async () => {
    const fixture = await setUpNative(kind);
    const ordered = ['k', 'k\0', 'kA', 'ka', 'ké', 'k\uffff', 'k😀', 'k\u{10ffff}z'];
    const before = await fixture.transact(async (db) => {
      for (const key of [...ordered.toReversed(), 'j', 'l']) await db.put(key, key);
      return db.scan('k');
    });
    expect(before).toEqual(ordered.map((key) => ({ key, value: key })));
    expect(await fixture.transact((db) => db.scan('k'))).toEqual(before);
  });

  test("are seen with the transaction's own puts and deletes", async () => {
    const fixture = await setUpNative(kind);
    await fixture.transact(async (db) => {
      const deletes = [await db.delete('a'), await db.delete('a'), await db.delete('x')];
      expect(deletes).toEqual([true, false, false]);
      await Promise.all([db.put('', 1), db.put('b', null), db.put('bb', 2), db.put('d', 3)]);
      expect(await db.delete('d')).toBe(true);
      expect([await db.get('a'), await db.get('b')]).toEqual([undefined, null]);
      expect((await db.scan('')).map(({ key }) => key)).toEqual(['', 'b', 'bb', 'c']);
    });
    expect(await fixture.transact(fixture.store.scan)).toEqual({ '': 1, b: null, bb: 2, c: 0 });
  });

  test('may be as large as the limits', async () => {
    const fixture = await setUpNative(kind);
    const key = 'é'.repeat(limits.nativeKeyBytes / 2);
    const value = 'v'.repeat(limits.nativeValueBytes - 2);
    await fixture.transact((db) => db.put(key, value));
    await fixture.reopen();
    expect(await fixture.transact((db) => db.scan(key))).toEqual([{ key, value }]);
  });

  test('may outgrow the buffer pool, even within one transaction that rolls back', async () => {
    const fixture = await setUpNative(kind);
    await fixture.engine.close();
    fixture.engine = await open(`${fixture.database.url}&cacheMb=1`);
    // About three times the pool.
    const keys = Array.from({ length: 1200 }, (_, n) => `row ${String(n).padStart(4, '0')}`);
    const valueOf = (key: string): string => key.repeat(300);
    await fixture.transact((db) => Promise.all(keys.map((key) => db.put(key, valueOf(key)))));
    const undone = await fixture.begin();
    await undone.runStep(false, (db) => Promise.all(keys.map((key) => db.delete(key))));
    await undone.prepare(1);
    await undone.rollback();
    const rows = await fixture.transact((db) => db.scan('row '));
    expect(rows).toEqual(keys.map((key) => ({ key, value: valueOf(key) })));
  });

  test('let no two transactions both fill a range that each found empty', async () => {
    const fixture = await setUpNative(kind);
    const branches = [await fixture.begin(), await fixture.begin()];
    for (const branch of branches) await branch.runStep(true, (db) => db.scan('seat/'));
    const bookings = branches.map(async (branch) => {
      await branch.runStep(false, (db) => db.put(`seat/${branch.name.id}`, 1));
      await branch.commit();
    });
    const lost = (await Promise.allSettled(bookings)).filter(({ status }) => status === 'rejected');
    expect(lost).toMatchObject([{ reason: failure('conflict') }]);
    expect(await fixture.transact((db) => db.scan('seat/'))).toHaveLength(1);
  });
}

describe('a put', () => {
  test("stores Mongrel's values in their JSON forms, as they were at the call", async () => {
    const fixture = await setUpNative('native-detect');
    const value = {
      amount: Decimal.from('1.50'),
      day: CalendarDate.from('2026-03-31'),
      at: Timestamp.from('2026-03-31T14:30:00.000001Z'),
      list: [2n ** 63n - 1n, Uint8Array.of(1, 2, 3), '\ud800'],
    };
    await fixture.transact(async (db) => {
      const put = db.put('k', value);
      value.list.length = 0;
      await put;
    });
    expect(await fixture.transact((db) => db.get('k'))).toEqual({
      amount: '1.50',
      day: '2026-03-31',
      at: '2026-03-31T14:30:00.000001Z',
      list: ['9223372036854775807', 'AQID', '\ud800'],
    });
  });

  test('refuses what JSON would change, and what is too large', async () => {
    const fixture = await setUpNative('native-detect');
    const circular: unknown[] = [];
    circular.push(circular);
    const refusals: [unknown, RegExp][] = [
      [undefined, /cannot hold undefined/],
      [{ balance: undefined }, /cannot hold undefined/],
      [new Array(1), /cannot hold undefined/],
      [[NaN], /NaN/],
      [Infinity, /Infinity/],
      [new Map(), /Map/],
      [new Date(0), /Date/],
      [{ run: () => 1 }, /function/],
      [circular, /nests/],
      ['v'.repeat(limits.nativeValueBytes - 1), /1048577 bytes.*limit is 1048576/],
    ];
    for (const [value, message] of refusals) {
      const put = fixture.transact((db) => db.put('a', value));
      await expect(put).rejects.toMatchObject(failure('failed', message));
    }
    expect(await fixture.transact(fixture.store.scan)).toEqual(untouched);
  });
});

test('a key must be well-formed text within the limit', async () => {
  const fixture = await setUpNative('native-detect');
  const refusals: [unknown, RegExp][] = [
    [7, /must be text, but is the number 7/],
    [undefined, /must be text/],
    ['\ud83d', /not well-formed/],
    ['é'.repeat(limits.nativeKeyBytes / 2 + 1), /1002 bytes: the limit is 1000/],
  ];
  for (const method of ['get', 'put', 'delete', 'scan'] as const) {
    for (const [key, message] of refusals) {
      const step = fixture.transact<unknown>((db) => db[method](key as string, 1));
      await expect(step).rejects.toMatchObject(failure('failed', message));
    }
  }
});

test('a step has no SQL, and deletes nothing if it is readOnly', async () => {
  const fixture = await setUpNative('native-detect');
  const select = fixture.transact((db) => db.sql(['SELECT 1'], []));
  await expect(select).rejects.toMatchObject(failure('failed', /no SQL/));
  const deletion = fixture.transact((db) => db.delete('missing'), true);
  await expect(deletion).rejects.toMatchObject(failure('failed', /readOnly/));
});

test('a step reaches no marker, owner record or ticket', async () => {
  const fixture = await setUpNative('native-detect');
  await fixture.engine.claimOwner('one', 'east', fixture.owner);
  const branch = await fixture.begin();
  await branch.takeTicket!();
  await branch.commit();
  expect(await fixture.transact(fixture.store.scan)).toEqual(untouched);
});

test.each([
  ['native:east', 'east', '2pl'],
  ['native:///data/east?scheduler=to', '/data/east', 'to'],
  ['native:/what?/east', '/what?/east', '2pl'],
  ['native:/what?/east?scheduler=sgt', '/what?/east', 'sgt'],
  ['native:/why?not/', '/why?not/', '2pl'],
  ['native:/100%25 #1', '/100%25 #1', '2pl'],
])('%s names the directory %s', (url, directory, scheduler) => {
  expect(parseNativeUrl(url)).toMatchObject({ directory, scheduler });
});

test('a relative directory is not opened', async () => {
  await expect(open('native:east')).rejects.toMatchObject(failure('bad-input', /absolute/));
});
