/** `npm run model`: the searches with three global transactions, two at a time. */
import { large } from './searches.js';
import { check, missingTools } from './spin.js';

if (missingTools.length > 0) {
  console.error(`Install ${missingTools.join(' and ')}: apt-get install spin gcc libc6-dev`);
  process.exit(1);
}

const waiting = [...large];

async function work(): Promise<void> {
  for (let search = waiting.shift(); search; search = waiting.shift()) {
    const began = Date.now();
    try {
      const { found, states, schedule } = await check(search, 'large');
      const seconds = Math.round((Date.now() - began) / 1000);
      console.log(
        `${found === search.expected ? 'ok' : 'FAILED'}: ${search.name} (${search.defines})\n` +
          `  ${search.bits ? 'bitstate' : 'exhaustive'} search found: ${found}; ` +
          `${states.toLocaleString('en-US')} states, ${seconds} s`,
      );
      if (found === search.expected) continue;
      for (const step of schedule) console.log(`  ${step}`);
    } catch (error) {
      console.log(`FAILED: ${search.name}\n${error}`);
    }
    process.exitCode = 1;
  }
}

await Promise.all([work(), work()]);
