/** The store's roll of coordinators, and the letters that they leave for each other. */
import { statement } from './driver.js';
import type { Registration, StateSession } from './session.js';

export interface MemberRow extends Registration {
  readonly epoch: number;
  /** Who drives this epoch's runs: itself while it lives, then `nobody`, then its heir. */
  readonly holder: number;
  /** Rises with each of its writes. */
  readonly batch: number;
  /** The same in every entry: the last epoch that has been given out. */
  readonly highest: number;
}

export interface PeerMessage {
  readonly sender: number;
  readonly number: number;
  readonly body: string;
}

export const nobody = 0;

const living = 'SELECT epoch FROM coordinators WHERE holder = epoch';
const whereMessage = 'WHERE recipient = ? AND sender = ? AND number = ?';

export class MembershipTable {
  readonly #session: StateSession;

  constructor(session: StateSession) {
    this.#session = session;
  }

  /** Oldest first. */
  entries(): Promise<MemberRow[]> {
    return this.#session.rows(
      `SELECT epoch, holder, batch, name, setup, (SELECT epoch FROM installation) AS highest
       FROM coordinators ORDER BY epoch`,
    );
  }

  listen(onMessage: () => void, onEvicted: () => void): void {
    this.#session.driver.listen?.(this.#session.epoch, onMessage);
    this.#session.onEvicted = onEvicted;
  }

  /** Does nothing if that coordinator has written again since the entry was read. */
  async evict({ epoch, batch }: MemberRow): Promise<void> {
    await this.#session.driver.terminateSessions?.(epoch);
    const sql = `UPDATE coordinators SET holder = ${nobody}
                 WHERE epoch = ? AND holder = epoch AND batch = ?`;
    await this.#session.write(statement(sql, epoch, batch));
  }

  async leave(): Promise<void> {
    const sql = `UPDATE coordinators SET holder = ${nobody} WHERE epoch = ?`;
    await this.#session.write(statement(sql, this.#session.epoch));
  }

  /** Takes the epochs of a holder that is gone, unless another has, and tidies up after the dead. */
  async takeOver(from: number): Promise<void> {
    const { epoch } = this.#session;
    await this.#session.write(
      statement('UPDATE coordinators SET holder = ? WHERE holder = ?', epoch, from),
      statement(
        `DELETE FROM coordinators WHERE holder = ? AND epoch <> holder
         AND epoch NOT IN (SELECT epoch FROM runs WHERE ended_at_ms IS NULL)`,
        epoch,
      ),
      statement(
        `DELETE FROM letters WHERE recipient NOT IN (${living}) AND sender NOT IN (${living})`,
      ),
    );
  }

  async send(recipient: number, number: number, body: string): Promise<void> {
    const sql = 'INSERT INTO letters VALUES (?, ?, ?, ?) ON CONFLICT DO NOTHING';
    const insert = statement(sql, recipient, this.#session.epoch, number, body);
    await this.#session.write({ ...insert, wakes: recipient });
  }

  /** For a letter to a coordinator that is gone. False if that had taken it. */
  async withdraw(recipient: number, number: number): Promise<boolean> {
    const sql = `DELETE FROM letters ${whereMessage}`;
    const [count] = await this.#session.write(
      statement(sql, recipient, this.#session.epoch, number),
    );
    return count === 1;
  }

  peerMessages(limit: number): Promise<PeerMessage[]> {
    const sql =
      'SELECT sender, number, body FROM letters WHERE recipient = ? ORDER BY number LIMIT ?';
    return this.#session.rows(sql, this.#session.epoch, limit);
  }

  async acknowledge(peerMessages: readonly PeerMessage[]): Promise<void> {
    const sql = `DELETE FROM letters ${whereMessage}`;
    const { epoch } = this.#session;
    await this.#session.write(
      ...peerMessages.map(({ sender, number }) => statement(sql, epoch, sender, number)),
    );
  }
}
