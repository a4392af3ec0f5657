/** The StateStore in SQL that both SQLite and PostgreSQL accept. store.ts says what each call promises. */
import type { Plan } from '../../tasl-lang/plan.js';
import { limits } from '../../values/limits.js';
import { placeholders, statement, type SqlValue, type Statement } from './driver.js';
import { decisionOf, type Entry, type Exclusion } from './entries.js';
import { MembershipTable } from './membership-table.js';
import { PlanPruner, type PlanPruning } from './plan-pruner.js';
import { PlanTable } from './plan-table.js';
import type { StateSession } from './session.js';
import { digestOf, hasEnded } from './store.js';
import type { HeldExclusions, NewRun, Parking, RunFilter, RunState, StateStore } from './store.js';
import type { StoredEntry, StoredPlan, StoredRun } from './store.js';

interface EntryRow {
  readonly entry: string;
  readonly pending: number;
}

/**
 * A journal's entries are numbered from 1. Row 0 of a run in `entries` is not one of them: it holds
 * the waits of the run's latest parking. This way the tables stay those of format 1.
 */
const waitsRow = 0;
const runColumns = `id, epoch, interaction, plan_hash AS "planHash", args AS "argsJson", status,
  reason, result AS "resultJson", started_at_ms AS "startedAtMs", ended_at_ms AS "endedAtMs",
  on_conflict AS "onConflict", parent, order_key AS "orderKey",
  CASE WHEN status = 'waiting' THEN
    (SELECT entry FROM entries WHERE run_number = runs.number AND sequence = ${waitsRow})
  END AS "waitsJson"`;
const numberOfRun = '(SELECT number FROM runs WHERE id = ?)';
const findRun = `SELECT ${runColumns} FROM runs WHERE id = ?`;
const insertRun = `
  INSERT INTO runs (id, epoch, interaction, plan_hash, args, status, result, reason, started_at_ms,
    on_conflict, parent, order_key, kept)
  VALUES (${placeholders(13)}) ON CONFLICT (id) DO NOTHING`;
const updateRun = `
  UPDATE runs SET status = ?, result = ?, reason = ?, ended_at_ms = ?, wake_at_ms = NULL
  WHERE id = ? AND ended_at_ms IS NULL`;
const findEntries = `
  SELECT entry, pending FROM entries
  WHERE run_number = ${numberOfRun} AND sequence > ${waitsRow} ORDER BY sequence`;
const insertEntry = `INSERT INTO entries VALUES (${numberOfRun}, ?, ?, ?, ?) ON CONFLICT DO NOTHING`;
const upsertWaits = `
  INSERT INTO entries VALUES (${numberOfRun}, ${waitsRow}, NULL, 0, ?)
  ON CONFLICT (run_number, sequence) DO UPDATE SET entry = excluded.entry`;
const settleEntry = 'UPDATE entries SET pending = 0 WHERE attempt = ? AND pending = 1';
const isParked = "ended_at_ms IS NULL AND status = 'waiting'";
const pruned = placeholders(limits.prunedAtOnce);

export class SqlStore implements StateStore {
  readonly installation: string;
  readonly epoch: number;
  readonly isShared: boolean;
  readonly membership: MembershipTable;
  readonly #session: StateSession;
  /** The condition that a run is this coordinator's to drive. */
  readonly #held: string;
  readonly #plans: PlanTable;
  readonly #planPruner: PlanPruner;

  constructor(session: StateSession) {
    this.installation = session.installation;
    this.epoch = session.epoch;
    this.isShared = session.driver.isShared;
    this.membership = new MembershipTable(session);
    this.#session = session;
    this.#plans = new PlanTable(session);
    this.#planPruner = new PlanPruner(session);
    this.#held = this.isShared
      ? `epoch IN (SELECT epoch FROM coordinators WHERE holder = ${this.epoch})`
      : 'TRUE';
  }

  probe(): Promise<void> {
    return this.#session.probe();
  }

  async barrier(): Promise<void> {
    await this.#session.write();
  }

  define(plans: readonly StoredPlan[]): Promise<void> {
    return this.#plans.define(plans);
  }

  definition(name: string): Promise<string | undefined> {
    return this.#plans.definition(name);
  }

  definitionNames(): Promise<string[]> {
    return this.#plans.definitionNames();
  }

  plan(hash: string): Promise<Plan | undefined> {
    return this.#plans.plan(hash);
  }

  forgetStoredPlans(): Promise<void> {
    return this.#plans.forgetStored();
  }

  prunePlans(pruning: PlanPruning): Promise<number> {
    return this.#planPruner.prune(pruning);
  }

  async createRun(created: NewRun, deferred = false): Promise<boolean> {
    const statements = this.#creating(created);
    const counts = await this.#session[deferred ? 'defer' : 'write'](...statements);
    const isNew = counts.at(-1) === 1;
    if (isNew) this.#plans.noteStored(created.plan.hash);
    return isNew;
  }

  async updateRun(id: string, state: RunState, deliveries: readonly NewRun[] = []): Promise<void> {
    await this.#session.write(
      updating(id, state),
      statement(`DELETE FROM subscriptions WHERE run_number = ${numberOfRun}`, id),
      ...deliveries.flatMap((delivery) => this.#creating(delivery)),
    );
  }

  async endDecidedRun(id: string, state: RunState, attempt: string | undefined): Promise<void> {
    const settling = attempt === undefined ? [] : [statement(settleEntry, attempt)];
    await this.#session.defer(updating(id, state), ...settling);
  }

  async run(id: string): Promise<StoredRun | undefined> {
    return (await this.#session.rows<StoredRun>(findRun, id))[0];
  }

  async runs({ statuses, interaction, before, limit }: RunFilter): Promise<StoredRun[]> {
    if (this.#session.hasDeferredWrites) await this.barrier().catch(() => undefined);
    const conditions = ["(parent IS NULL OR status = 'attention')"];
    const values: SqlValue[] = [];
    const require = (condition: string, ...more: SqlValue[]): void => {
      conditions.push(condition);
      values.push(...more);
    };
    if (statuses?.some(hasEnded) === false) require('ended_at_ms IS NULL');
    if (statuses !== undefined)
      require(`status IN (${placeholders(statuses.length)})`, ...statuses);
    if (interaction !== undefined) require('interaction = ?', interaction);
    if (before !== undefined) require(`number < ${numberOfRun}`, before);
    const where = conditions.join(' AND ');
    const sql = `SELECT ${runColumns} FROM runs WHERE ${where} ORDER BY number DESC LIMIT ?`;
    return this.#session.rows(sql, ...values, limit);
  }

  /**
   * Includes the head of each delivery queue, in case a crash lost the call that would have woken
   * it.
   */
  activeRuns(): Promise<string[]> {
    return this.#session.column(
      `SELECT id FROM runs WHERE ended_at_ms IS NULL AND ${this.#held} AND (
         status IN ('running', 'compensating') OR status = 'waiting' AND number IN (
           SELECT min(number) FROM runs WHERE order_key IS NOT NULL AND ended_at_ms IS NULL
           GROUP BY order_key))
       ORDER BY number`,
    );
  }

  countUnfinished(): ReturnType<StateStore['countUnfinished']> {
    return this.#session.rows(
      'SELECT status, count(*) AS count FROM runs WHERE ended_at_ms IS NULL GROUP BY status',
    );
  }

  deliveriesOf(id: string): Promise<StoredRun[]> {
    const sql = `SELECT ${runColumns} FROM runs WHERE parent = ? ORDER BY number`;
    return this.#session.rows(sql, id);
  }

  async headOfQueue(orderKey: string): Promise<string | undefined> {
    const sql =
      'SELECT id FROM runs WHERE order_key = ? AND ended_at_ms IS NULL ORDER BY number LIMIT 1';
    return (await this.#session.column(sql, orderKey))[0];
  }

  async keep(ids: readonly string[], isKept: boolean): Promise<void> {
    const sql = 'UPDATE runs SET kept = ? WHERE id = ?';
    await this.#session.write(...ids.map((id) => statement(sql, Number(isKept), id)));
  }

  async prune(endedBeforeMs: number): Promise<number> {
    const runs = await this.#session.rows<{ number: number; hash: string }>(
      `SELECT number, plan_hash AS hash FROM runs WHERE ended_at_ms < ? AND kept = 0 AND NOT EXISTS (
         SELECT 1 FROM runs AS delivery WHERE parent = runs.id AND ended_at_ms IS NULL)
       ORDER BY ended_at_ms LIMIT ${limits.prunedAtOnce}`,
      endedBeforeMs,
    );
    if (runs.length === 0) return 0;
    for (const { hash } of runs) this.#planPruner.noteRunDeleted(hash);
    // Always as many values, so that there is one statement to prepare.
    const values = Array.from({ length: limits.prunedAtOnce }, (_, at) => runs[at]?.number ?? null);
    await this.#session.write(
      statement(`DELETE FROM entries WHERE run_number IN (${pruned})`, ...values),
      statement(`DELETE FROM runs WHERE number IN (${pruned})`, ...values),
    );
    return runs.length;
  }

  async park(id: string, { reason, waits, wakeAtMs, subscriptions }: Parking): Promise<void> {
    const park = `UPDATE runs SET status = 'waiting', reason = ?, wake_at_ms = ? WHERE id = ?`;
    const subscribe = `INSERT INTO subscriptions VALUES (${numberOfRun}, ?, ?, ?) ON CONFLICT DO NOTHING`;
    await this.#session.write(
      statement(park, reason, wakeAtMs, id),
      statement(upsertWaits, id, JSON.stringify(waits)),
      ...subscriptions.map(({ query, seen }) =>
        statement(subscribe, id, digestOf(query), seen, query),
      ),
    );
  }

  async countParked(): Promise<Map<number, number>> {
    const rows = await this.#session.rows<{ holder: number; count: number }>(
      `SELECT holder, count(*) AS count FROM runs JOIN coordinators USING (epoch)
       WHERE ${isParked} GROUP BY holder`,
    );
    return new Map(rows.map(({ holder, count }) => [holder, count]));
  }

  parkedRuns(afterNumber: number, limit: number): ReturnType<StateStore['parkedRuns']> {
    const sql = `SELECT id, number FROM runs WHERE number > ? AND ${isParked} AND ${this.#held}
                 ORDER BY number LIMIT ?`;
    return this.#session.rows(sql, afterNumber, limit);
  }

  /** The lock keeps a takeover from dropping the recipient's epoch, as one that has no runs. */
  async handOver(id: string, recipient: number): Promise<boolean> {
    const sql = `UPDATE runs SET epoch = ? WHERE id = ? AND ${isParked} AND ${this.#held}
                 AND EXISTS (SELECT 1 FROM coordinators WHERE epoch = ? AND holder = epoch)`;
    const handing = statement(sql, recipient, id, recipient);
    const [count] = await this.#session.write({ ...handing, lock: 'shared' });
    return count === 1;
  }

  dueRuns(nowMs: number): Promise<string[]> {
    const sql = `SELECT id FROM runs WHERE wake_at_ms <= ? AND ${this.#held} ORDER BY wake_at_ms`;
    return this.#session.column(sql, nowMs);
  }

  async nextWakeMs(afterMs: number): Promise<number | undefined> {
    const sql = `SELECT wake_at_ms FROM runs WHERE wake_at_ms > ? AND ${this.#held}
                 ORDER BY wake_at_ms LIMIT 1`;
    return (await this.#session.column<number>(sql, afterMs))[0];
  }

  subscribedQueries(): Promise<string[]> {
    return this.#session.column(`SELECT DISTINCT query ${this.#subscriptions}`);
  }

  async hasSubscribers(query: string): Promise<boolean> {
    const sql = `SELECT 1 ${this.#subscriptions} AND query_hash = ? LIMIT 1`;
    return (await this.#session.rows(sql, digestOf(query))).length > 0;
  }

  runsUnawareOf(query: string, seen: string): Promise<string[]> {
    const sql = `SELECT id ${this.#subscriptions} AND query_hash = ? AND seen <> ?`;
    return this.#session.column(sql, digestOf(query), seen);
  }

  async setExclusions(id: string, exclusions: readonly Exclusion[]): Promise<void> {
    const text = exclusions.length === 0 ? null : JSON.stringify(exclusions);
    await this.#session.write(statement('UPDATE runs SET exclusions = ? WHERE id = ?', text, id));
  }

  async exclusions(id?: string): Promise<HeldExclusions[]> {
    type Row = Omit<HeldExclusions, 'exclusions'> & { exclusions: string };
    const sql = `SELECT id AS run, exclusions FROM runs
                 WHERE ended_at_ms IS NULL AND exclusions IS NOT NULL`;
    const rows = await (id === undefined
      ? this.#session.rows<Row>(sql)
      : this.#session.rows<Row>(`${sql} AND id = ?`, id));
    return rows.map((row) => ({ ...row, exclusions: JSON.parse(row.exclusions) as Exclusion[] }));
  }

  async append(run: string, { entry, pending, undelivered }: StoredEntry): Promise<void> {
    const unsettled = Number(pending || undelivered === true);
    const attempt = decisionOf(entry)?.attempt ?? null;
    await this.#session.write(
      statement(insertEntry, run, entry.sequence, attempt, unsettled, JSON.stringify(entry)),
    );
  }

  async settle(attempt: string, committed: boolean): Promise<void> {
    const sql = committed ? settleEntry : 'DELETE FROM entries WHERE attempt = ? AND pending = 1';
    await this.#session.write(statement(sql, attempt));
  }

  async entries(run: string): Promise<StoredEntry[]> {
    return (await this.#session.rows<EntryRow>(findEntries, run)).map(readEntry);
  }

  async lastEntry(run: string): Promise<StoredEntry | undefined> {
    return (await this.#session.rows<EntryRow>(`${findEntries} DESC LIMIT 1`, run)).map(
      readEntry,
    )[0];
  }

  async entryOfAttempt(attempt: string): Promise<StoredEntry | undefined> {
    const sql = 'SELECT entry, pending FROM entries WHERE attempt = ?';
    return (await this.#session.rows<EntryRow>(sql, attempt)).map(readEntry)[0];
  }

  unsettledAttempts(): Promise<string[]> {
    return this.#session.column('SELECT attempt FROM entries WHERE pending = 1');
  }

  close(): Promise<void> {
    return this.#session.close();
  }

  get #subscriptions(): string {
    return `FROM subscriptions JOIN runs ON number = run_number WHERE ${this.#held}`;
  }

  #creating({ run, plan, isKept = false }: NewRun): Statement[] {
    const what = [run.id, run.epoch, run.interaction, run.planHash, run.argsJson];
    const state = [run.status, run.resultJson, run.reason, run.startedAtMs];
    const rest = [run.onConflict, run.parent, run.orderKey, Number(isKept)];
    return [...this.#plans.inserting(plan), statement(insertRun, ...what, ...state, ...rest)];
  }
}

function updating(id: string, { status, resultJson, reason, endedAtMs }: RunState): Statement {
  return statement(updateRun, status, resultJson, reason, endedAtMs, id);
}

/**
 * The column `pending` is 1 until the attempt is settled. Under two-phase commit the entry is the
 * decision, so it is confirmed even before that.
 */
function readEntry(row: EntryRow): StoredEntry {
  const entry = JSON.parse(row.entry) as Entry;
  if (row.pending !== 1) return { entry, pending: false };
  const isDecided = decisionOf(entry)?.protocol === 'two-phase';
  return isDecided ? { entry, pending: false, undelivered: true } : { entry, pending: true };
}
