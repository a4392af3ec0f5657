/** The columns of the tables, as they are declared. One of these lasts until the schema changes. */
import type { Row } from '../../values/step-database.js';

/** `decimal` is kept as text. `numeric` and `float` turn text that looks like a number into one. */
export type ColumnKind = 'timestamp' | 'date' | 'decimal' | 'numeric' | 'float' | 'plain';

export interface TableColumn {
  readonly table: string;
  readonly name: string;
  readonly kind: ColumnKind;
  /** Its declared digits after the point. */
  readonly places: number | undefined;
  /** The SQL of its default. */
  readonly fallback: string;
  /** Whether it is part of a primary key or a unique index. */
  readonly isKey: boolean;
}

export type Read = (sql: string, values: unknown[]) => Row[];

const listColumns = `
  SELECT name, type, coalesce(dflt_value, '') AS fallback, hidden, name IN (
    SELECT part.name FROM pragma_index_list(?) AS each, pragma_index_info(each.name) AS part
    WHERE each."unique") AS is_key
  FROM pragma_table_xinfo(?) ORDER BY hidden > 0, cid`;

export class Schema {
  readonly #read: Read;
  readonly #tables = new Map<string, TableColumn[]>();

  constructor(read: Read) {
    this.#read = read;
  }

  /** By its name in lower case, or by its position among those that an INSERT fills. */
  column(table: string, column: string | number): TableColumn | undefined {
    const columns = this.#tables.get(table) ?? this.#load(table);
    if (typeof column === 'number') return columns[column];
    return columns.find(({ name }) => name.toLowerCase() === column);
  }

  #load(table: string): TableColumn[] {
    const columns = this.#read(listColumns, [table, table]).map((row) => ({
      table,
      name: String(row['name']),
      kind: kindOf(String(row['type'])),
      places: placesOf(String(row['type'])),
      fallback: String(row['fallback']),
      isKey: row['is_key'] === 1,
    }));
    this.#tables.set(table, columns);
    return columns;
  }
}

/** What a declared type stands for, by its first word. */
export function meaningOf(declared: string): 'decimal' | 'date' | 'timestamp' | 'json' | undefined {
  switch (/^[a-z]*/i.exec(declared)?.[0].toUpperCase()) {
    case 'DECIMAL':
    case 'NUMERIC':
      return 'decimal';
    case 'DATE':
      return 'date';
    case 'DATETIME':
    case 'TIMESTAMP':
    case 'TIMESTAMPTZ':
      return 'timestamp';
    case 'JSON':
    case 'JSONB':
      return 'json';
    default:
      return undefined;
  }
}

export function placesOf(declared: string): number | undefined {
  if (/INT/i.test(declared)) return 0;
  const match = /\(\s*\d+\s*(?:,\s*(\d+))?/.exec(declared);
  return match === null ? undefined : Number(match[1] ?? 0);
}

/** Follows SQLite's rules of affinity. */
function kindOf(declared: string): ColumnKind {
  const meaning = meaningOf(declared);
  if (meaning === 'date' || meaning === 'timestamp') return meaning;
  if (/INT/i.test(declared)) return 'numeric';
  if (/CHAR|CLOB|TEXT|BLOB/i.test(declared)) return meaning === 'decimal' ? meaning : 'plain';
  if (/REAL|FLOA|DOUB/i.test(declared)) return 'float';
  return /^(ANY)?$/i.test(declared) || meaning === 'json' ? 'plain' : 'numeric';
}
