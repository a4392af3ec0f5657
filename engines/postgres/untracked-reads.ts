/**
 * A uniqueness check reads an index without a predicate lock. A statement that goes on after such a
 * check has found a key has therefore read something of which SSI knows nothing. That takes
 * ON CONFLICT DO NOTHING, or a handler for the violation. (DO UPDATE locks the row that it finds.)
 *
 * Either can be in the statement, or in a function, a trigger or a rule that the statement reaches.
 * What it reaches is judged by names alone, which errs on the safe side.
 */
import type { Clock } from '../../host/clock.js';
import { sharedCall } from '../../host/shared-call.js';
import { engineLimits } from '../../values/limits.js';
import type { Pool } from '../../drivers/pool.js';
import type { Statement } from '../sql/statement.js';
import type { Connection } from './connection.js';

const doesNothing = /\bon\s+conflict\b[^;]*\bdo\s+nothing\b/i;
const catchesViolation =
  /\bexception\b[^]*\b(when|or)\s+(others|(unique|exclusion|integrity_constraint)_violation|sqlstate\s+'23)/i;

/** Changes whenever the answer to `listRoutes` may. */
const versionOfRoutes = `
  SELECT count(*) || ' ' || coalesce(sum(xmin::text::bigint), 0) AS version FROM (
    SELECT xmin FROM pg_proc WHERE oid >= 16384
    UNION ALL SELECT xmin FROM pg_trigger WHERE oid >= 16384
    UNION ALL SELECT xmin FROM pg_rewrite WHERE oid >= 16384
    UNION ALL SELECT xmin FROM pg_class WHERE oid >= 16384 AND relpersistence <> 't'
    UNION ALL SELECT xmin FROM pg_attrdef
    UNION ALL SELECT xmin FROM pg_inherits) AS entries`;

/**
 * To use `name` may run `text`, which is code or another name. It is null for code that cannot be
 * read here and may hold such a check. None of this takes a lock on a user's table.
 */
const listRoutes = `
  SELECT proname::text AS name, CASE WHEN lanname IN ('sql', 'plpgsql')
    AND coalesce(to_jsonb(routine) ->> 'prosqlbody', '') NOT LIKE '%ONCONFLICTEXPR%' THEN prosrc END AS text
  FROM pg_proc AS routine JOIN pg_language ON pg_language.oid = prolang
  WHERE routine.oid >= 16384 AND lanname NOT IN ('c', 'internal')
  UNION ALL SELECT relname, NULL FROM pg_rewrite JOIN pg_class ON pg_class.oid = ev_class
  WHERE pg_rewrite.oid >= 16384 AND ev_action::text LIKE '%ONCONFLICTEXPR%'
  UNION ALL SELECT parent.relname, child.relname FROM (
    SELECT inhparent, inhrelid FROM pg_inherits
    UNION SELECT confrelid, conrelid FROM pg_constraint
    WHERE contype = 'f' AND NOT (confupdtype IN ('a', 'r') AND confdeltype IN ('a', 'r'))
  ) AS link JOIN pg_class AS parent ON parent.oid = inhparent JOIN pg_class AS child ON child.oid = inhrelid
  UNION ALL SELECT source.name, coalesce(proname, relname) FROM (
    SELECT 'pg_proc'::regclass AS class, oid, proname AS name FROM pg_proc WHERE oid >= 16384
    UNION ALL SELECT class, part, relname FROM (
      SELECT 'pg_trigger'::regclass AS class, oid AS part, tgrelid FROM pg_trigger WHERE NOT tgisinternal
      UNION ALL SELECT 'pg_rewrite'::regclass, oid, ev_class FROM pg_rewrite WHERE oid >= 16384
      UNION ALL SELECT 'pg_attrdef'::regclass, oid, adrelid FROM pg_attrdef
    ) AS parts JOIN pg_class ON pg_class.oid = tgrelid
  ) AS source JOIN pg_depend ON (classid, objid) = (class, source.oid)
  LEFT JOIN pg_proc ON refclassid = 'pg_proc'::regclass AND pg_proc.oid = refobjid
  LEFT JOIN pg_class ON refclassid = 'pg_class'::regclass AND pg_class.oid = refobjid
  WHERE coalesce(proname, relname) IS NOT NULL`;

interface Route {
  readonly name: string;
  readonly text: string | null;
}

/** Takes the count of rows that the statement wrote. */
export type MayHaveFoundKey = (count: number) => boolean;

export class UntrackedReads {
  readonly #clock: Clock;
  readonly #refresh: () => Promise<void>;
  #judged = new WeakMap<Statement, MayHaveFoundKey>();
  /** Of the functions and the tables that lead to such a check, in lower case. */
  #names: readonly string[] = [];
  #version = '';
  #checkedAtMs = -Infinity;

  constructor(pool: Pool<Connection>, clock: Clock) {
    this.#clock = clock;
    this.#refresh = sharedCall(() => pool.use((connection) => this.#readCatalog(connection)));
  }

  /** The catalog is looked at for each new statement, and again after `catalogTrustedMs`. */
  async judge(statement: Statement): Promise<MayHaveFoundKey> {
    const isFresh = this.#clock.now() - this.#checkedAtMs < engineLimits.catalogTrustedMs;
    if (!isFresh || !this.#judged.has(statement)) await this.#refresh();
    const judgement = this.#judged.get(statement) ?? judgeByText(statement, this.#names);
    this.#judged.set(statement, judgement);
    return judgement;
  }

  async #readCatalog(connection: Connection): Promise<void> {
    const nowMs = this.#clock.now();
    const version = String((await connection.query(versionOfRoutes))[0]?.['version']);
    if (version !== this.#version) {
      this.#names = namesLeadingToChecks(
        (await connection.query(listRoutes)) as unknown as Route[],
      );
      this.#judged = new WeakMap();
      this.#version = version;
    }
    this.#checkedAtMs = nowMs;
  }
}

function namesLeadingToChecks(routes: readonly Route[]): string[] {
  const lowered = routes.map(({ name, text }) => ({
    name: name.toLowerCase(),
    text: text?.toLowerCase(),
  }));
  const direct = lowered.filter(({ text }) => text === undefined || holdsCheck(text));
  const names = new Set(direct.map(({ name }) => name));
  // A Set's iterator also visits what is added on the way.
  for (const reached of names) {
    for (const { name, text = '' } of lowered) if (mentions(text, reached)) names.add(name);
  }
  return [...names];
}

function judgeByText({ text, code, verb }: Statement, names: readonly string[]): MayHaveFoundKey {
  const [whole, blanked] = [text.join('?').toLowerCase(), code.join('?')];
  if (names.some((name) => mentions(whole, name))) return () => true;
  if (verb === 'DO' && holdsCheck(whole)) return () => true;
  if (!doesNothing.test(blanked)) return () => false;
  const proposed = verb === 'INSERT' ? countOfRows(blanked) : undefined;
  return (count) => count !== proposed;
}

/** How many rows a plain INSERT ... VALUES proposes. If it wrote them all, it found no key. */
function countOfRows(insert: string): number | undefined {
  if (/\bselect\b/i.test(insert)) return undefined;
  let rows = /\bvalues\b([^]*?)\bon\s+conflict\b/i.exec(insert)?.[1] ?? '';
  while (/\([^()]*\)/.test(rows)) rows = rows.replace(/\([^()]*\)/g, '#');
  return /^\s*#(\s*,\s*#)*\s*$/.test(rows) ? rows.split(',').length : undefined;
}

function holdsCheck(code: string): boolean {
  return doesNothing.test(code) || catchesViolation.test(code);
}

function mentions(text: string, name: string): boolean {
  for (let at = text.indexOf(name); at >= 0; at = text.indexOf(name, at + 1)) {
    if (!/\w/.test(text.charAt(at - 1) + text.charAt(at + name.length))) return true;
  }
  return false;
}
