/** What can happen to a link. */
import { setTimeout as pause } from 'node:timers/promises';
import { engineLimits } from '../../values/limits.js';
import type { Fault } from './fault.js';
import type { Link } from './link.js';
import { siteKinds, type Site } from './sites.js';
import type { LinkKind } from './system.js';

/** The kinds that last until somebody gives up, which takes ten seconds or more. */
export const longKinds = /^(late|drop) /;

const delayMs = 120;
const silenceMs = engineLimits.answerTimeoutMs + 2000;
const catchPatienceMs = 10_000;
const giveUpPatienceMs = 25_000;
/** Time for the retry, and for a few sweeps that might take the fence away. */
const latenessMs = 3500;

const onePhase = /\0COMMIT\0|ONE PHASE/;
const prepare = /PREPARE TRANSACTION '[^']*:branch:|XA PREPARE/;
const decision = /COMMIT PREPARED|XA COMMIT (?!.*ONE PHASE)/;
/** Calls are not legible in HTTP/2, so it is whichever comes next that is longer than a ping. */
const anyCall = /^.{60}/s;

export function linkFaults(kind: LinkKind, target: string, subject: Link): Fault[] {
  const mend = () => subject.mend();
  const fault = (name: string, strike: () => unknown): Fault => ({
    kind: `${name} ${kind}`,
    target,
    subject,
    strike: () => Promise.resolve(strike()).then(() => mend),
  });
  const late = (name: string, request: RegExp): Fault => ({
    kind: `late ${name} ${kind}`,
    target,
    subject,
    strike: (note) => deliverLate(subject, request, note).then(() => mend),
  });
  const everywhere = [
    fault('cut', () => subject.cut()),
    fault('black hole', () => subject.blackHole()),
  ];
  if (kind !== 'agent to database' && kind !== 'coordinator to agent') return everywhere;
  const slow = [
    fault('delay', () => subject.delay(delayMs)),
    fault('drop', () => {
      subject.drop();
      return pause(silenceMs);
    }),
  ];
  if (kind === 'coordinator to agent') return [...everywhere, ...slow, late('call', anyCall)];
  const { canPrepare } = siteKinds[target.replace('agent-', '') as Site];
  const twoPhase = canPrepare ? [late('prepare', prepare), late('decision', decision)] : [];
  return [...everywhere, ...slow, late('commit', onePhase), ...twoPhase];
}

export const deliveredLate = 'delivered after its sender gave up';

async function deliverLate(
  link: Link,
  request: RegExp,
  note: (what: string) => void,
): Promise<void> {
  const hold = link.holdNext(request);
  if (!(await within(catchPatienceMs, hold.caught))) {
    note('no such request came');
  } else if (await within(giveUpPatienceMs, hold.abandoned)) {
    await pause(latenessMs);
    note(deliveredLate);
  } else {
    note('delivered while its sender still waited');
  }
  hold.release();
}

function within(timeMs: number, event: Promise<void>): Promise<boolean> {
  return Promise.race([event.then(() => true), pause(timeMs, false, { ref: false })]);
}
