/**
 * What is wrong with a spec, and where:
 *
 *     bank.tasl:3:10: error: east has no step "withdrw"
 *       3 |     east.withdrw(account: from, amount: amount)
 *         |          ^
 *       did you mean "withdraw"?
 */
import { MongrelError } from '../values/errors.js';
import { normalizeLines, printable } from '../values/text.js';
import type { Position } from './position.js';

export type Severity = 'error' | 'warning';

export interface Diagnostic {
  readonly severity: Severity;
  readonly file: string;
  readonly line: number;
  /** In code points, from 1. A tab counts as one. */
  readonly column: number;
  readonly message: string;
  readonly suggestion?: string;
  readonly sourceLine: string;
}

export class SpecError extends MongrelError {
  readonly diagnostics: readonly Diagnostic[];

  constructor(diagnostics: readonly Diagnostic[]) {
    super('bad-input', diagnostics.map(formatDiagnostic).join('\n\n'), { isDiagnostic: true });
    this.diagnostics = diagnostics;
  }
}

export function diagnosticAt(
  source: string,
  file: string,
  position: Position,
  severity: Severity,
  message: string,
  suggestion?: string,
): Diagnostic {
  const { line, column } = position;
  const sourceLine = lineOf(normalizeLines(source), line);
  const diagnostic = { severity, file, line, column, message, sourceLine };
  return suggestion === undefined ? diagnostic : { ...diagnostic, suggestion };
}

export function formatDiagnostic(diagnostic: Diagnostic): string {
  const { severity, file, line, column, message, suggestion } = diagnostic;
  const { before, after } = excerpt(diagnostic.sourceLine, column);
  const gutter = ' '.repeat(String(line).length);
  const lines = [
    printable(`${file}:${line}:${column}: ${severity}: ${message}`),
    `  ${line} | ${before}${after}`.trimEnd(),
    `  ${gutter} | ${' '.repeat(displayWidth(before))}^`,
  ];
  if (suggestion !== undefined) lines.push(`  ${printable(suggestion)}`);
  return lines.join('\n');
}

const windowLength = 120;

/** The line on either side of the column, cut to a window around it if it is long. */
function excerpt(sourceLine: string, column: number): { before: string; after: string } {
  // A code point is at most two units, so this reaches past the window without reading it all.
  const characters = Array.from(sourceLine.slice(0, 2 * (column + windowLength)));
  const caret = column - 1;
  const fits = characters.length <= windowLength;
  const start = fits ? 0 : Math.max(caret - windowLength / 2, 0);
  const end = start + windowLength;
  return {
    before: (start > 0 ? '...' : '') + shown(characters.slice(start, caret)),
    after: shown(characters.slice(caret, end)) + (end < characters.length ? '...' : ''),
  };
}

/** Tabs become spaces, because terminals disagree about where their stops are. */
function shown(characters: readonly string[]): string {
  return printable(characters.join('').replaceAll('\t', '    '));
}

const zeroWidth = /^[\p{Mn}\p{Me}\p{Cf}\u1160-\u11ff]/u;
const eastAsianWide =
  /^[\u1100-\u115f\u2e80-\u303e\u3041-\ua4cf\uac00-\ud7a3\uf900-\ufaff\ufe30-\ufe6f\uff01-\uff60\uffe0-\uffe6\u{20000}-\u{3fffd}]/u;
const emoji = /\p{Emoji_Presentation}|\p{Emoji}\ufe0f/u;

/** The cells that a terminal gives to `text`. */
function displayWidth(text: string): number {
  if (/^[ -~]*$/.test(text)) return text.length;
  let width = 0;
  for (const { segment } of new Intl.Segmenter().segment(text)) {
    if (emoji.test(segment) || eastAsianWide.test(segment)) width += 2;
    else width += Array.from(segment).filter((character) => !zeroWidth.test(character)).length;
  }
  return width;
}

/** A line of normalized source, counted from 1. Empty beyond the end. */
function lineOf(source: string, line: number): string {
  let start = 0;
  for (let passed = 1; passed < line; passed++) {
    start = source.indexOf('\n', start) + 1;
    if (start === 0) return '';
  }
  const end = source.indexOf('\n', start);
  return source.slice(start, end === -1 ? undefined : end);
}
