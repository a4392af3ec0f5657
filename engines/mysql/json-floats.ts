/**
 * MySQL's JSON parser can miss a float by its last digit. It multiplies the digits by a power of ten,
 * which is exact only while both are exact as doubles. Other floats have to be put in afterwards.
 */
import { engineLimits } from '../../values/limits.js';

const exactDigits = 15;
const exactPowers = 22;

/** Each with its path in the document, as MySQL writes paths. */
export function floatsAtRisk(json: string): [path: string, float: number][] {
  const found: [string, number][] = [];
  const visit = (value: unknown, path: string): void => {
    if (found.length === engineLimits.mysqlJsonFloats) return;
    if (typeof value === 'number' && isAtRisk(value)) found.push([path, value]);
    else if (Array.isArray(value)) value.forEach((item, index) => visit(item, `${path}[${index}]`));
    else if (typeof value === 'object' && value !== null) {
      for (const [key, item] of Object.entries(value))
        visit(item, `${path}.${JSON.stringify(key)}`);
    }
  };
  if (/\d{16}|\d[.e]/.test(json)) visit(JSON.parse(json), '$');
  return found;
}

function isAtRisk(float: number): boolean {
  // MySQL keeps such digits as an integer, exactly.
  if (Number.isInteger(float) && float > -(2 ** 63) && float < 2 ** 64) return false;
  const [mantissa = '', exponent] = Math.abs(float).toExponential().split('e');
  const digits = mantissa.replace('.', '').length;
  return digits > exactDigits || Math.abs(Number(exponent) - digits + 1) > exactPowers;
}
