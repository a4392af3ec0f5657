/** Says why a pattern could not be read. Faults inside a computation are explained as in TaSL. */
import type { IRecognitionException, IToken } from 'chevrotain';
import { closestName } from '../../values/suggest.js';
import { quoted } from '../../values/text.js';
import { Problem } from '../problem.js';
import { syntaxProblem } from '../syntax/syntax-errors.js';
import * as t from '../syntax/tokens.js';
import { keywordOf, keywords, type Keyword } from './keywords.js';
import type { Entry, Priority } from './tree.js';

const computation = 'write one statement, or several between { and }';

const forms: Record<Keyword, string> = {
  START_PATTERN: 'write: START_PATTERN name(parameter: type), then its nodes and arcs',
  LOCAL_VARIABLES: 'write: LOCAL_VARIABLES (int nights = 1, city: text, ACTION bookings)',
  DEFINE_NODE: 'write: DEFINE_NODE name, once for each node',
  ENTRANCE: computation,
  EXIT: computation,
  START_STATES: 'write: START_STATES {A, B}',
  FINAL_STATES: 'write a set of sets: FINAL_STATES {{A, B}, {C}}',
  DEFINE_ARC: 'an arc has no name; go on with TAIL_STATES, HEAD_STATES and ACTION',
  ALT_PRI: 'write: ALT_PRI 1',
  HEAD_STATES: 'write: HEAD_STATES {A, B}',
  TAIL_STATES: 'write: TAIL_STATES {A, B}',
  CONFLICT: 'write: CONFLICT ACTION {{database.step(name: value)}}',
  ACTION:
    'write: ACTION {{step(name: value), 1}, ...}, {{name, PATTERN}}, {{name, VAR}} or {{NULL}}',
  RETURN: 'write: RETURN value',
  END_PATTERN: 'after END_PATTERN, only another START_PATTERN may follow',
};

export function patternProblem(error: IRecognitionException, tokens: readonly IToken[]): Problem {
  const { token, context, message: expected } = error;
  const problem = syntaxProblem(error, tokens);
  const index = tokens.includes(token) ? tokens.indexOf(token) : tokens.length;
  if (token.tokenType === t.Invalid) return problem;
  if (context.ruleStack.includes('term') || context.ruleStack.includes('statement')) {
    return problem;
  }
  const misspelt = expected === 'a keyword' ? misspeltKeyword(token, tokens[index + 1]) : undefined;
  if (misspelt !== undefined) return misspelt;
  const message = problem.message.startsWith('keywords are')
    ? `expected ${expected}, but found ${quoted(token.image)}`
    : problem.message;
  return new Problem(problem.at, message, guess(token, clauseBefore(tokens, index), expected));
}

function clauseBefore(tokens: readonly IToken[], index: number): Keyword {
  const opening = tokens.slice(0, index).findLast((token, tokenIndex) => {
    const isType = ['(', ',', ':'].includes(tokens[tokenIndex - 1]?.image ?? '');
    return keywordOf(token.tokenType.name) !== undefined && !isType;
  });
  return keywordOf(opening?.tokenType.name ?? '') ?? 'START_PATTERN';
}

function guess(token: IToken, clause: Keyword, expected: string): string {
  if (token.image === '*' && clause === 'LOCAL_VARIABLES') {
    return "the types are TaSL's, such as int, text, [text] and { id: int }";
  }
  if (expected === 'a name' && keywordOf(token.image) !== undefined) {
    return `${token.image} is a keyword; ${forms[clause]}`;
  }
  return forms[clause];
}

function misspeltKeyword(token: IToken, next: IToken | undefined): Problem | undefined {
  const at = t.positionOf(token);
  const upperCase = token.image.toUpperCase();
  const miscased = keywordOf(upperCase);
  if (miscased !== undefined) return miscasedProblem(token, miscased);
  // A statement that lacks its braces begins with a word that may well look like a keyword.
  if (next?.tokenType === t.Equals || next?.tokenType === t.Dot) return undefined;
  const split = keywordOf(`${upperCase}_${next?.image.toUpperCase() ?? ''}`);
  const meant = split ?? closestName(token.image.slice(0, 40), keywords);
  if (meant === undefined) return undefined;
  return new Problem(at, `unknown keyword ${quoted(token.image)}`, `did you mean "${meant}"?`);
}

function miscasedProblem(token: IToken, keyword: string): Problem {
  const message = `a pattern's keywords are in upper case, and ${quoted(token.image)} is not`;
  return new Problem(t.positionOf(token), message, `did you mean "${keyword}"?`);
}

export function priorityOf(digits: IToken): Priority {
  const at = t.positionOf(digits);
  const text = digits.payload as string;
  if (/^\d{1,9}$/.test(text)) return { at, value: Number(text) };
  const message = 'a priority is a whole number of at most nine digits';
  throw new Problem(at, message, 'write 1 for the first choice, 2 for the next, and so on');
}

type Written = Pick<Entry, 'result' | 'database' | 'name' | 'args'>;

/** `mark` is what follows the comma. */
export function entryOf(written: Written, mark: IToken | undefined): Entry {
  const { result, database, name, args } = written;
  const at = (result ?? database ?? name).at;
  const priority = mark?.tokenType === t.Digits ? priorityOf(mark) : undefined;
  const isNull = name.text === 'NULL' && database === undefined;
  const kind = mark === undefined || priority !== undefined ? 'step' : kindOf(mark);
  if (isNull && (kind !== 'step' || result !== undefined || args !== undefined)) {
    throw new Problem(at, 'NULL stands alone', 'write: ACTION {{NULL}}');
  }
  if (kind !== 'step' && database !== undefined) {
    const suggestion = `remove the database to name a ${kind}, or remove ${kind} to call a step`;
    throw new Problem(database.at, `a ${kind} belongs to no database`, suggestion);
  }
  if (kind === 'VAR' && args !== undefined) {
    const suggestion = 'give the arguments in the calls that are assigned to it';
    throw new Problem(name.at, 'an ACTION variable takes no arguments', suggestion);
  }
  return { ...written, kind: isNull ? 'NULL' : kind, at, priority };
}

function kindOf(mark: IToken): 'PATTERN' | 'VAR' {
  const { image } = mark;
  if (image === 'PATTERN' || image === 'VAR') return image;
  const upperCase = image.toUpperCase();
  if (upperCase === 'PATTERN' || upperCase === 'VAR') throw miscasedProblem(mark, upperCase);
  const message = `expected a number, PATTERN or VAR, but found ${quoted(image)}`;
  const suggestion = 'give each alternative braces of its own: {{one, 1}, {other, 2}}';
  throw new Problem(t.positionOf(mark), message, suggestion);
}
