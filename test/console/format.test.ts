import { splitAround } from '../../console/page/format.js';

const [one, two] = ['2030-01-01T00:00:00.000Z', '2031-01-01T00:00:00.000Z'];

test.each([
  [`by ${one} or ${two}`, [one, two], ['by ', one, ' or ', two, '']],
  [`${one}${one}`, [one, one], ['', one, '', one, '']],
  [`sleeping, until ${one}`, [], [`sleeping, until ${one}`]],
])('%j is split around the deadlines %j, whatever its wording', (text, deadlines, parts) => {
  expect(splitAround(text, deadlines)).toEqual(parts);
});
