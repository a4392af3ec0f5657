/** Durations as a spec writes them, such as `1h30m`. A plan holds them as milliseconds. */
import { quoted } from '../values/text.js';
import type { Position } from './position.js';
import { Problem } from './problem.js';

const dayMs = 86_400_000;
const unitsMs = { w: 7 * dayMs, d: dayMs, h: 3_600_000, m: 60_000, s: 1000, ms: 1 };
const unitPatterns = Object.keys(unitsMs).map((unit) => `(?:(\\d+)${unit})?`);
const durationPattern = new RegExp(`^${unitPatterns.join('')}$`);
/** A hundred years. Anything longer is taken to be a typing mistake. */
const longestMs = 36_525 * dayMs;

/** Whether a number with letters in it is meant as a duration, be it a valid one or not. */
export function looksLikeDuration(image: string): boolean {
  return /^[\d._]+[wdhmsy]/i.test(image);
}

export function readDurationMs(image: string, at: Position): number {
  const counts = durationPattern.exec(image.replace(/(?<=\d)_(?=\d)/g, ''));
  if (counts === null) {
    const suggestion = 'write whole numbers of w, d, h, m, s and ms, largest first, as in 1h30m';
    throw new Problem(at, `${quoted(image)} is not a duration`, suggestion);
  }
  const parts = Object.values(unitsMs).map((ms, index) => ms * Number(counts[index + 1] ?? 0));
  const totalMs = parts.reduce((sum, part) => sum + part);
  if (totalMs <= longestMs) return totalMs;
  throw new Problem(at, `${quoted(image)} is more than 100 years`, 'write a shorter duration');
}

export function formatDuration(durationMs: number): string {
  let text = '';
  let restMs = durationMs;
  for (const [unit, ms] of Object.entries(unitsMs)) {
    if (restMs >= ms) text += `${Math.floor(restMs / ms)}${unit}`;
    restMs %= ms;
  }
  return text || '0s';
}
