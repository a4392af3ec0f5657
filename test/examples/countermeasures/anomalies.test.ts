/** Each example goes through one forced interleaving twice: without its countermeasure, and with it. */
import Database from 'better-sqlite3';
import { openExample } from './support.js';

describe('commutative update', () => {
  async function pointsAfterOneOfTwoIsSentBack(earn: string) {
    const { begin, finish, ask } = await openExample('commutative-update');
    await begin('first', earn, { points: 10 });
    await begin('second', earn, { points: 5 });
    expect(await finish('second', 'kept', true)).toBe('committed');
    expect(await finish('first', 'kept', false)).toBe('aborted');
    return ask('points');
  }

  test('without it, a compensation wipes out a committed update', async () => {
    expect(await pointsAfterOneOfTwoIsSentBack('earn_unsafe')).toBe(100);
  });

  test('with it, that update stays', async () => {
    expect(await pointsAfterOneOfTwoIsSentBack('earn')).toBe(105);
  });
});

describe('version file', () => {
  async function cityAfterTheOlderChangeLandsLast(move: string) {
    const { begin, finish, ask } = await openExample('version-file');
    await begin('older', move, { customer: 'ann', city: 'Oslo', since: '2026-01-01T00:00:00Z' });
    await begin('newer', move, { customer: 'ann', city: 'Rome', since: '2026-02-01T00:00:00Z' });
    expect(await finish('newer', 'verified')).toBe('committed');
    expect(await finish('older', 'verified')).toBe('committed');
    return ask('city', { customer: 'ann' });
  }

  test('without it, the older address replaces the newer', async () => {
    expect(await cityAfterTheOlderChangeLandsLast('move_unsafe')).toBe('Oslo');
  });

  test('with it, the newer address stands', async () => {
    expect(await cityAfterTheOlderChangeLandsLast('move')).toBe('Rome');
  });
});

describe('reread', () => {
  async function twoEditsOfOneReading(edit: string) {
    const { begin, finish, ask } = await openExample('reread');
    await begin('ann', edit);
    await begin('bob', edit);
    const ann = await finish('ann', 'edited', 'milk, eggs');
    const bob = await finish('bob', 'edited', 'milk, tea');
    return [ann, bob, await ask('note')];
  }

  test('without it, both commit and one is lost', async () => {
    const outcome = await twoEditsOfOneReading('edit_unsafe');
    expect(outcome).toEqual(['committed', 'committed', 'milk, tea']);
  });

  test('with it, the later one is refused', async () => {
    expect(await twoEditsOfOneReading('edit')).toEqual(['committed', 'aborted', 'milk, eggs']);
  });
});

describe('pessimistic view', () => {
  async function spendingBeforeTheAnswer(pay: string, approved: boolean) {
    const { begin, finish, ask } = await openExample('pessimistic-view');
    await begin('payment', pay, { from: 'ann', to: 'bob', amount: 60 });
    const spending = await begin('spending', 'spend', { account: 'bob', amount: 60 });
    await finish('payment', 'approved', approved);
    const balance = (account: string) => ask('balance', { account });
    return { spending, ann: await balance('ann'), bob: await balance('bob') };
  }

  test('without it, money is spent that never arrives', async () => {
    const outcome = await spendingBeforeTheAnswer('pay_unsafe', false);
    expect(outcome).toEqual({ spending: 'committed', ann: 100, bob: -60 });
  });

  test.each([
    [false, { ann: 100, bob: 0 }],
    [true, { ann: 40, bob: 60 }],
  ])('with it, nothing can be spent early (approved: %s)', async (approved, balances) => {
    const outcome = await spendingBeforeTheAnswer('pay', approved);
    expect(outcome).toEqual({ spending: 'aborted', ...balances });
  });
});

describe('by value', () => {
  async function missedByAnAuditBeforeTheDelivery(shift: string, amount: number) {
    const { cluster, ended, ask } = await openExample('by-value');
    const committed = cluster.hold('coordinator', 'coordinator.run-ended');
    await cluster.client.submit(shift, { amount }, { id: 'shift' });
    await committed.reached;
    const seen = Number(await ask('audit'));
    committed.release();
    expect(await ended('shift')).toBe('committed');
    expect(await ask('audit')).toBe(10_000);
    return 10_000 - seen;
  }

  test('without it, an audit misses a large sum', async () => {
    expect(await missedByAnAuditBeforeTheDelivery('shift_unsafe', 4000)).toBe(4000);
  });

  test('with it, an audit misses none of a large sum', async () => {
    expect(await missedByAnAuditBeforeTheDelivery('shift', 4000)).toBe(0);
  });

  test('a small sum still takes the cheap way', async () => {
    expect(await missedByAnAuditBeforeTheDelivery('shift', 99)).toBe(99);
  });
});

describe('semantic lock', () => {
  async function shippingBeforeThePayment(order: string, paid: boolean) {
    const { databases, begin, finish, ended } = await openExample('semantic-lock');
    await begin('order', order, { order: 1 });
    // Without the lock, the shipment ends before the payment is heard of.
    await begin('shipment', 'ship', { order: 1 });
    if (order === 'order_unsafe') await ended('shipment');
    await finish('order', 'paid', paid);
    await ended('shipment');
    const [row] = await databases.orders.query(
      'SELECT state, (SELECT COUNT(*) FROM parcels) AS parcels FROM orders',
    );
    return row;
  }

  test('without it, an order is shipped and then cancelled', async () => {
    const outcome = await shippingBeforeThePayment('order_unsafe', false);
    expect(outcome).toEqual({ state: 'cancelled', parcels: 1 });
  });

  test.each([
    [false, { state: 'cancelled', parcels: 0 }],
    [true, { state: 'open', parcels: 1 }],
  ])('with it, shipping waits for the outcome (paid: %s)', async (paid, outcome) => {
    expect(await shippingBeforeThePayment('order', paid)).toEqual(outcome);
  });
});

describe('pivot lock', () => {
  async function twoPayoutsThatEachFit(cash: string) {
    const { begin, finish, ask } = await openExample('pivot-lock');
    await begin('first', cash, { amount: 70 });
    await begin('second', cash, { amount: 70 });
    const statuses = [await finish('first', 'confirmed'), await finish('second', 'confirmed')];
    return [...statuses, await ask('paid')];
  }

  test('without it, the limit is broken for good', async () => {
    expect(await twoPayoutsThatEachFit('cash_unsafe')).toEqual(['committed', 'committed', 140]);
  });

  test('with it, the limit holds', async () => {
    expect(await twoPayoutsThatEachFit('cash')).toEqual(['committed', 'aborted', 70]);
  });

  test('with it, an outside writer cannot come between the read and the pivot', async () => {
    const { cluster, databases, begin, finish } = await openExample('pivot-lock');
    await begin('payout', 'cash', { amount: 70 });
    const read = cluster.hold('till', 'agent.step-done');
    const payout = finish('payout', 'confirmed');
    await read.reached;
    const outside = new Database(databases.till.url.slice('sqlite:'.length), { timeout: 0 });
    expect(() => outside.exec('INSERT INTO payouts VALUES (70)')).toThrow(/locked/);
    outside.close();
    read.release();
    expect(await payout).toBe('committed');
  });
});
