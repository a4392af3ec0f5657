import { Pool } from '../../drivers/pool.js';
import { testHost } from '../support/host.js';

class FakeConnection {
  alive = true;
  async open() {}
  destroy() {
    this.alive = false;
  }
}

test('a connection that died while it was idle is not handed out', async () => {
  const create = () => new FakeConnection();
  const pool = new Pool({ size: 2, waitMs: 1000, clock: testHost().clock, create });
  // A branch on a connection that has just been in use sends nothing until its first statement.
  const sendNothing = async () => undefined;
  const [first] = await pool.take(sendNothing);
  pool.release(first);
  expect(await pool.use(async (connection) => connection)).toBe(first);
  first.destroy();
  const [second] = await pool.take(sendNothing);
  expect(second).not.toBe(first);
  expect(second.alive).toBe(true);
});
