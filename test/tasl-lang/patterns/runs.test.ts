import { readFileSync } from 'node:fs';
import { until } from '../../support/wait.js';
import { startAgency, type Agency } from './agency.js';
import { arc, pattern, type Parts } from './support.js';

const travel = readFileSync(new URL('travel.pat', import.meta.url), 'utf8');
const flight = ['inquire', 'plane north', 'agent flight'];
const flownTrip = ['inquire', 'plane north', 'hotel', 'car', 'agent flight', 'agent'];

let agency: Agency;

beforeEach(async () => {
  agency = await startAgency();
  await agency.cluster.client.define(travel);
});

async function runMain(arcs: string[], parts: Parts) {
  await agency.cluster.client.define(pattern(arcs, { ...parts, name: 'main(who: text)' }));
  return agency.run('main', 'ann');
}

describe('two runs at once', () => {
  test('both commit if they meet no conflict', async () => {
    const [first, second] = [agency.hold('ann', 'inquire'), agency.hold('bob', 'inquire')];
    const ann = agency.run('flight', 'ann');
    await first.reached;
    const bob = agency.run('trip', 'bob');
    first.release();
    await second.reached;
    expect(await ann).toMatchObject({ status: 'committed' });
    second.release();
    expect(await bob).toMatchObject({ status: 'committed' });
    expect(await agency.effects('ann')).toEqual(flight);
    expect(await agency.effects('bob')).toEqual(flownTrip);
  });

  test('a refused conflict sends the trip to an alternative, and both commit', async () => {
    agency.refuse('train', 'bus');
    const car = agency.hold('ann', 'car');
    const ann = agency.run('guarded', 'ann');
    await car.reached;
    const bob = agency.run('trip', 'bob');
    await until('the trip has tried the bus', () => agency.tried.has('bob bus'));
    car.release();
    expect(await ann).toMatchObject({ status: 'committed' });
    expect(await bob).toMatchObject({ status: 'committed', result: 'car' });
    expect(await agency.effects('ann')).toEqual(['plane', 'car', 'agent']);
    expect(await agency.effects('bob')).toEqual(['hotel', 'car', 'agent']);
  });

  test('a refused conflict with no alternative aborts, and the trip commits', async () => {
    const car = agency.hold('ann', 'car');
    const ann = agency.run('trip', 'ann');
    await car.reached;
    expect(await agency.run('flight', 'bob')).toMatchObject({
      status: 'aborted',
      reason: expect.stringContaining('agent_db.agent is excluded'),
    });
    car.release();
    expect(await ann).toMatchObject({ status: 'committed' });
    expect(await agency.effects('ann')).toEqual(flownTrip);
    const undone = ['inquire', 'undo inquire', 'plane north', 'undo plane'];
    expect(await agency.effects('bob')).toEqual(undone);
  });

  test('a queued run goes on when the token leaves, before the other has ended', async () => {
    const [car, agent] = [agency.hold('ann', 'car'), agency.hold('ann', 'agent')];
    const ann = agency.run('guarded', 'ann');
    await car.reached;
    const bob = agency.run('flight', 'bob', 'queue');
    await until('it is queued', async () => {
      const status = await agency.cluster.client.status('bob').catch(() => undefined);
      return JSON.stringify(status ?? '').includes('is excluded');
    });
    expect(await agency.effects('bob')).toEqual([]);
    car.release();
    await agent.reached;
    await until('it has inquired', async () => (await agency.effects('bob')).includes('inquire'));
    agent.release();
    expect([await ann, await bob]).toMatchObject([
      { status: 'committed' },
      { status: 'committed' },
    ]);
  });

  test('a conflict with arguments keeps out only the calls that agree', async () => {
    const hotel = agency.hold('ann', 'hotel');
    const conflict = arc('A', 'DEAD', '{plane(choice: "north")}', 'CONFLICT');
    const ann = runMain([arc('A', 'Z', '{hotel}'), conflict], {});
    await hotel.reached;
    expect(await agency.run('flight', 'bob')).toMatchObject({ result: 'plane south' });
    hotel.release();
    expect(await ann).toMatchObject({ status: 'committed' });
  });
});

test.each([
  [[], 'plane north'],
  [['plane north'], 'plane south'],
  [['plane north', 'plane south'], 'train'],
  [['inquire', 'train'], 'bus'],
  [['inquire', 'train', 'bus'], 'car'],
])('without %j the trip goes by %s', async (refused, result) => {
  agency.refuse(...refused);
  expect(await agency.run('trip', 'ann')).toMatchObject({ status: 'committed', result });
});

test('a nested pattern that fails is undone, and a NULL arc stands in for the car', async () => {
  agency.refuse('agent flight', 'car');
  expect(await agency.run('trip', 'ann')).toMatchObject({ result: 'train' });
  const undone = ['inquire', 'undo inquire', 'plane north', 'undo plane'];
  expect(await agency.effects('ann')).toEqual([...undone, 'train', 'hotel', 'agent']);
});

test('the arms of a fork run at once, and their join waits for both', async () => {
  const [hotel, car] = [agency.hold('ann', 'hotel'), agency.hold('ann', 'car')];
  const ann = agency.run('trip', 'ann');
  await Promise.all([hotel.reached, car.reached]);
  car.release();
  await until('it has the car', async () => (await agency.effects('ann')).includes('car'));
  expect(await agency.effects('ann')).not.toContain('agent');
  hotel.release();
  await ann;
  expect(await agency.effects('ann')).toEqual(flownTrip);
});

test('an arc with no alternative undoes everything, without backtracking', async () => {
  agency.refuse('inquire', 'agent');
  expect(await agency.run('trip', 'ann')).toMatchObject({ status: 'aborted', reason: 'no agent' });
  const effects = ['train', 'undo train', 'hotel', 'undo hotel', 'car', 'undo car'];
  expect(await agency.effects('ann')).toEqual(effects);
});

test('computations run on entering, after the action, and at the end', async () => {
  const note = (word: string) => `log = log + ["${word} " + last]`;
  const nodes = {
    A: `ENTRANCE ${note('enter A')} EXIT ${note('exit A')}`,
    Y: `EXIT ${note('exit Y')}`,
    Z: `ENTRANCE ${note('enter Z')} EXIT ${note('exit Z')}`,
  };
  agency.refuse('train');
  const arcs = [arc('A', 'Y', '{last = train}'), arc('A', 'Z', '{last = bus}')];
  const locals = '[text] log = [], text last = "-"';
  const run = await runMain(arcs, { nodes, locals, finals: '{Y}, {Z}', result: 'log' });
  expect(run.result).toEqual(['enter A -', 'exit A bus', 'enter Z bus', 'exit Z bus']);
});

test('an exit that fails undoes its action, and the next arc is tried', async () => {
  const nodes = { A: 'EXIT require way != "train"' };
  const arcs = [arc('A', 'Z', '{way = train}'), arc('A', 'Z', '{way = bus}')];
  const run = await runMain(arcs, { nodes, locals: 'text way', result: 'way' });
  expect(run.result).toBe('bus');
  expect(await agency.effects('ann')).toEqual(['train', 'undo train', 'bus']);
});

test('a computed action mixes steps, with the arguments of when it was computed', async () => {
  const entrance = `ENTRANCE {
    some = [train_db.train(who: who, choice: text(n)) for n in [1, 2, 3] if n != 2]
    all = some + [bus_db.bus(who: who), car_db.car(who: who, choice: way)]
    way = "changed"
    require length(all) == 4
  }`;
  agency.refuse('train 1', 'train 3', 'bus');
  const locals = 'ACTION some, ACTION all, text way = "red"';
  const parts = { nodes: { A: entrance }, locals, result: 'way' };
  expect(await runMain([arc('A', 'Z', '{way = all, VAR}')], parts)).toMatchObject({
    result: 'car red',
  });
});

test('an empty computed action fails', async () => {
  const locals = 'ACTION none = [bus_db.bus(who: who) for n in [1] if n > 1]';
  const run = await runMain([arc('A', 'Z', '{none, VAR}')], { locals });
  expect(run).toMatchObject({ status: 'aborted' });
});

test('a run carries on from the middle of a fork after a restart', async () => {
  const { cluster } = agency;
  const nodes = { C: 'ENTRANCE wait signal go' };
  const arcs = [arc('A', 'B C', '{a, VAR}'), arc('B', 'D', '{hotel}'), arc('C D', 'Z', '{agent}')];
  const locals = 'ACTION a = [bus_db.bus(who: who), train_db.train(who: who)]';
  agency.refuse('bus');
  await cluster.client.define(pattern(arcs, { name: 'main(who: text)', nodes, locals }));
  await cluster.client.submit('main', { who: 'ann' }, { id: 'ann' });
  await until('it has the room', async () => (await agency.effects('ann')).includes('hotel'));
  await cluster.stopCoordinator();
  await cluster.startCoordinator();
  await cluster.client.signal('ann', 'go');
  expect(await agency.run('main', 'ann', 'queue')).toMatchObject({ status: 'committed' });
  expect(await agency.effects('ann')).toEqual(['train', 'hotel', 'agent']);
});
