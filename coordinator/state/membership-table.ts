/** The store's table of coordinators, and the mailboxes through which they call each other. */
import { statement } from './driver.js';
import type { Registration, StateSession } from './session.js';

export interface MemberRow extends Registration {
  readonly epoch: number;
  /** Who drives this epoch's runs: itself while it lives, then `nobody`, then its successor. */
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
      `SELECT epoch, holder, batch, name, setup AS "configFingerprint",
         (SELECT epoch FROM installation) AS highest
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

  /**
   * Takes over the epochs of a holder that is gone, unless another coordinator already has. Also
   * deletes the rows of dead epochs that have no unfinished run, and messages between dead
   * coordinators.
   */
  async takeOver(from: number): Promise<void> {
    const { epoch } = this.#session;
    await this.#session.write(
      // The lock waits for runs that were handed to it just before its death.
      {
        ...statement('UPDATE coordinators SET holder = ? WHERE holder = ?', epoch, from),
        lock: 'exclusive',
      },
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

  /** Withdraws a message to a coordinator that is gone. False if it had already acknowledged it. */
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
