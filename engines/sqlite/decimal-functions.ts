/** SQLite has no decimal type. These functions do exact arithmetic on decimals kept as text. */
import type Database from 'better-sqlite3';
import { Decimal } from '../../values/decimal.js';
import { MongrelError } from '../../values/errors.js';

const operations: Record<string, (left: Decimal, right: Decimal) => string | bigint> = {
  decimal_add: (left, right) => left.plus(right).toString(),
  decimal_sub: (left, right) => left.minus(right).toString(),
  decimal_mul: (left, right) => left.times(right).toString(),
  decimal_cmp: (left, right) => BigInt(left.cmp(right)),
};

export function addDecimalFunctions(file: Database.Database): void {
  const options = { deterministic: true, safeIntegers: true };
  for (const [name, operate] of Object.entries(operations)) {
    file.function(name, options, (left: unknown, right: unknown) =>
      left === null || right === null ? null : operate(operand(left), operand(right)),
    );
  }
  file.aggregate<Decimal | null>('decimal_sum', {
    ...options,
    start: null,
    step: (total, next: unknown) => (next === null ? total : operand(next).plus(total ?? 0)),
    result: (total) => total?.toString() ?? null,
  });
}

function operand(stored: unknown): Decimal {
  if (typeof stored === 'string' || typeof stored === 'number' || typeof stored === 'bigint') {
    return Decimal.from(stored);
  }
  throw new MongrelError('failed', 'a blob is not a decimal');
}
