import { small } from './searches.js';
import { check, missingTools } from './spin.js';

const skips = missingTools.length > 0 && process.env.CI !== 'true';
if (skips) process.stderr.write(`SKIPPED: the model, which needs ${missingTools.join(' and ')}\n`);

(skips ? describe.skip : describe)('the model of the order on PostgreSQL', () => {
  test.each(small)('$name: finds $expected', async (search) => {
    const { found, schedule } = await check(search, 'small');
    // A cycle or a witness comes with its steps, so a failure prints them.
    expect({ found, schedule }).toEqual({
      found: search.expected,
      schedule:
        search.expected === 'nothing'
          ? []
          : expect.arrayContaining([expect.stringMatching(/commits at database/)]),
    });
  });
});
