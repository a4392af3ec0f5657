/**
 * The driver's SQLite takes "text" in double quotes only for a name, and has none of the functions
 * that other applications add. Views and triggers that need those fail when a step reaches them.
 */
import { hasCode } from '../../values/errors.js';
import type { Row } from '../../values/step-database.js';
import { quoted } from '../../values/text.js';
import { finding, orElseOk, type Finding } from '../shared/diagnostics.js';
import { standardIdentifier } from '../shared/dry-run.js';

export type Read = (sql: string, ...values: unknown[]) => Promise<Row[]>;

interface Definition {
  readonly type: string;
  readonly name: string;
  readonly table: string;
  readonly sql: string;
}

const listDefinitions = `
  SELECT type, name, tbl_name AS "table", sql FROM sqlite_master
  WHERE type IN ('view', 'trigger') ORDER BY name`;

export async function checkViewsAndTriggers(read: Read): Promise<Finding[]> {
  const findings: Finding[] = [];
  for (const definition of (await read(listDefinitions)) as unknown as Definition[]) {
    const cause = await whyRefused(read, definition);
    const missing = /^no such (?:column|function): "?(.*?)(?:" - should.*)?$/s.exec(
      cause ?? '',
    )?.[1];
    // The statement also sets off the table's other triggers, and one of those may be at fault.
    if (cause === undefined || !definition.sql.includes(missing ?? '')) continue;
    const fix = cause.includes('single-quotes')
      ? `-- create it again with 'single quotes' around its text`
      : '-- create it again without that, or keep steps away from it';
    const subject = `the ${definition.type} ${quoted(definition.name)}`;
    findings.push(finding('warning', `${subject} fails in Mongrel's SQLite: ${cause}`, fix));
  }
  return orElseOk(findings, 'its views and triggers compile');
}

/** Compiles a statement that uses it, and runs nothing. */
async function whyRefused(read: Read, definition: Definition): Promise<string | undefined> {
  try {
    await read(`EXPLAIN ${await statementUsing(read, definition)}`);
    return undefined;
  } catch (error) {
    if (hasCode(error, 'failed')) return error.message;
    throw error;
  }
}

async function statementUsing(read: Read, { type, table, sql }: Definition): Promise<string> {
  const target = standardIdentifier(table);
  if (type === 'view') return `SELECT * FROM ${target}`;
  const event = /\b(INSERT|DELETE|UPDATE)\s+O[NF]\b/i.exec(sql)?.[1]?.toUpperCase();
  if (event === 'DELETE') return `DELETE FROM ${target}`;
  if (event === 'INSERT') return `INSERT INTO ${target} DEFAULT VALUES`;
  const columns = await read('SELECT name FROM pragma_table_info(?)', table);
  const changes = columns.map(({ name }) => `${standardIdentifier(String(name))} = NULL`);
  return `UPDATE ${target} SET ${changes.join(', ')}`;
}
