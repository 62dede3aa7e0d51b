// npm run test:chaos -- [--seeds N] [--from SEED] [--parts all|NAME,NAME] [--each N] [--steps N] [--jobs N] [--mutant]
// A seed fixes its parts, the objects and the order of faults and accidents; where they strike depends on timing.
import { parseArgs } from 'node:util';
import { startAzurite } from '../support/azurite.js';
import '../support/loopback-only.js';
import { seeded } from '../support/random.js';
import { Journal } from './journal.js';
import { MUTANTS } from './mutants.js';
import { ON_REQUEST, PARTS } from './parts.js';
import { playRound } from './round.js';
import { empty } from './storage.js';
import { buildWorker } from './worker-program.js';

const { values } = parseArgs({
  options: {
    seeds: { type: 'string', default: '8' },
    from: { type: 'string', default: '1' },
    parts: { type: 'string' },
    each: { type: 'string', default: '2' },
    steps: { type: 'string' },
    jobs: { type: 'string', default: '3' },
    mutant: { type: 'boolean', default: false },
  },
});
const [seeds, from, each, jobs] = [values.seeds, values.from, values.each, values.jobs].map(Number);
const steps = values.steps && Number(values.steps);
const all = Object.keys(PARTS);
const pool =
  values.parts === 'all'
    ? all
    : (values.parts?.split(',').filter(Boolean) ?? all.filter((name) => !ON_REQUEST.includes(name)));
for (const name of pool)
  if (!all.includes(name)) throw new Error(`There is no part ${name}. There are: ${all.join(', ')}.`);

/** Seeds take turns for their first part, so that as many seeds as there are parts cover them all. */
function partsOf(seed) {
  const random = seeded(seed);
  const left = [...pool];
  const drawn = left.splice(seed % left.length, 1);
  while (drawn.length < each && left.length > 0) drawn.push(...left.splice(random.below(left.length), 1));
  return all.filter((name) => drawn.includes(name));
}

const describe = (facts) =>
  Object.entries(facts)
    .map(([name, count]) => `${count} ${name}`)
    .join(', ');
const mutants = values.mutant ? ['commit', ...pool] : [];
const program = await buildWorker(mutants);
const servers = new Map();
const shared = (start) => servers.get(start) ?? servers.set(start, start()).get(start);
const totals = {};

async function play(azurite, seed, partNames, mutant) {
  const began = Date.now();
  const journal = new Journal();
  const options = { steps, mutant, partNames, program: program.path, azurite, shared, note: journal.note };
  const { complaints, facts = {} } = await playRound(seed, options).catch((error) => ({ complaints: [error.stack] }));
  await empty(azurite);
  for (const [name, count] of Object.entries(facts)) totals[name] = (totals[name] ?? 0) + count;
  const told = describe({ ...facts, s: Math.round((Date.now() - began) / 1000) });
  const subject = mutant ? `the mutant ${mutant}` : partNames.join(',');
  console.log(`seed ${seed} with ${subject}: ${complaints.length > 0 ? 'complaints' : 'ok'} (${told})`);
  for (const complaint of complaints) console.log(`  ${complaint}`);
  if (complaints.length > 0 && !mutant) console.log(`  What happened is in ${journal.save(seed)}`);
  return complaints;
}

const passes = (seed) => async (azurite) => (await play(azurite, seed, partsOf(seed))).length === 0;

const isCaught = (mutant) => async (azurite) => {
  const { fault, complaint } = MUTANTS[mutant];
  let caught = false;
  for (let seed = from; seed < from + seeds && !caught; seed++) {
    const complaints = await play(azurite, seed, mutant === 'commit' ? [] : [mutant], mutant);
    caught = complaints.some((made) => complaint.test(made));
  }
  console.log(`The oracle ${caught ? 'noticed' : 'DID NOT NOTICE'} that ${fault}.`);
  return caught;
};

const trials = values.mutant ? mutants.map(isCaught) : Array.from({ length: seeds }, (_, n) => passes(from + n));
const results = [];
await Promise.all(
  Array.from({ length: Math.min(jobs, trials.length) }, async () => {
    const azurite = await startAzurite();
    while (trials.length > 0) results.push(await trials.shift()(azurite));
    await azurite.stop();
  }),
);
await Promise.allSettled(Array.from(servers.values(), async (server) => (await server).stop()));
program.remove();

const failed = results.filter((passed) => !passed).length;
console.log(`${results.length - failed} passed, ${failed} failed (${describe(totals)})`);
process.exit(results.length > 0 && failed === 0 ? 0 : 1);
