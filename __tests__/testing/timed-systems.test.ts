// Generated systems with timers, late calls and retries: whatever brute force can reach, a search that claims to have
// seen everything has reached too.
import { setImmediate as nextTurn } from 'node:timers/promises';
import { withSteps } from 'express-api-monkey';
import { explore } from 'express-api-monkey/testing';
import fc from 'fast-check';
import { onward, routes, visitors } from '../helpers/chains';
import { SEED } from '../helpers/seed';
import { sleep } from '../helpers/waiting';

const MOST_ORDERS = 40;

/** A register with a log of what was done to it. A `take` fails while another has taken it. */
function apply(log, who, verb) {
  const owner = log.findLast((entry) => /take|give/.test(entry));
  if (verb === 'take' && owner?.endsWith('take')) return false;
  log.push(`${who} ${verb}`);
  return true;
}

/** `world` has `send(verb)` and `sleep(ms)`, so the same handler runs over HTTP and under brute force. */
async function handle(parts, world) {
  for (const { kind, ms, name } of parts) {
    const after = (verb) => world.sleep(ms).then(() => world.send(verb));
    if (kind === 'call') await world.send(name);
    if (kind === 'sleep') await after(name);
    if (kind === 'late') void after(name);
    if (kind === 'beside') await Promise.all([world.send(name), after(`${name}-beside`)]);
    if (kind !== 'retry') continue;
    if ((await world.send('take')) || (await after('take'))) await world.send('give');
  }
}

/** The log of every order of the calls. A timer may take any time, so it puts no order on them. */
async function bruteForce(system) {
  const [outcomes, prefixes] = [new Set<string>(), [[]]];
  for (let orders = 0; prefixes.length > 0; orders++) {
    if (orders === MOST_ORDERS) return undefined;
    const [prefix, log, held] = [prefixes.pop(), [], []];
    for (const [who, parts] of Object.entries(system)) {
      const send = (verb) => new Promise((resolve) => held.push(() => resolve(apply(log, who, verb))));
      void handle(parts, { send, sleep: async () => {} });
    }
    for (let depth = 0; await nextTurn(), held.length > 0; depth++) {
      if (depth === prefix.length) {
        for (let other = 1; other < held.length; other++) prefixes.push([...prefix, other]);
        prefix.push(0);
      }
      held.splice(prefix[depth], 1)[0]();
    }
    outcomes.add(log.join());
  }
  return outcomes;
}

const part = fc.record({
  kind: fc.constantFrom('call', 'sleep', 'late', 'beside', 'retry'),
  ms: fc.constantFrom(0, 1, 4, 12),
});
const handler = (maxLength) =>
  fc
    .array(part, { minLength: 1, maxLength })
    .map((parts) => parts.map((one, index) => ({ ...one, name: 'xy'[index] })));
const systems = fc.record({ A: handler(2), B: handler(1) });

test.each(['HTTP calls', 'queries'])(
  'with %s, explore reaches what brute force does, or says that it may not have',
  async (steps) => {
    jest.spyOn(process.stderr, 'write').mockReturnValue(true);
    let log, current;
    const db = await routes('db', { 'POST /:verb': (req) => (apply(log, req.query.who, req.params.verb) ? 200 : 409) });
    const store = withSteps({ send: async (who, verb) => apply(log, who, verb) }, 'store');
    const url = await routes('s', {
      'GET /': (req) => {
        const post = async (verb) => (await onward(req, `${db}/${verb}`, 'POST')).ok;
        const send = steps === 'queries' ? (verb) => store.send(req.query.who, verb) : post;
        return handle(current[req.query.who], { send, sleep: (ms) => sleep(ms) });
      },
    });

    let vouched = 0;
    const property = fc.asyncProperty(systems, async (system) => {
      const expected = await bruteForce((current = system));
      fc.pre(expected !== undefined);
      const reached = new Set();
      const race = { ...visitors(url), setup: () => (log = []), check: () => void reached.add(log.join()) };
      const { complete, blindSpots } = await explore({ ...race, together: 0 });
      if (!complete || blindSpots) return;
      vouched++;
      expect(reached).toEqual(expected);
    });
    // Its four like tries look like a poll, until it gives up.
    const retry = { kind: 'retry' as const, ms: 1, name: 'x' };
    const examples = [[{ A: [retry, retry], B: [retry] }]] as never;
    await fc.assert(property, {
      seed: SEED,
      examples,
      numRuns: 1 + Number(process.env.SYSTEMS ?? 4),
      endOnFailure: true,
    });
    // A search that never vouched for anything would pass the above.
    expect(vouched).toBeGreaterThan(0);
  },
);
