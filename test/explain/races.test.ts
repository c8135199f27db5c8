// The search for races, with the real engine on the simulated host.
import { expect, test } from 'vitest';
import { findRaces } from '../../src/explain/races/search.js';
import { holdsOf, TrialRecorder } from '../../src/manager/trial.js';
import { service, target } from '../support/memory.js';
import { simulate } from '../support/simulation.js';

// In a command, `gives:X` and `takes:X` make and remove a thing, `needs:X` fails without it, and `awaits:X` waits for it.
const command = (steps) => `do ${steps.replace(/(gives|takes|needs|awaits|fails|serves|knocks):(\S+)/g, 'call:$1-$2')}`;
const after = (names) => (names ? `After=${names.replace(/\S+/g, '$&.service')}` : '');
const oneshot = (steps, earlier = '', more = '') =>
  service(after(earlier), `Type=oneshot | RemainAfterExit=yes | ExecStart=${command(steps)} | ${more}`);
const daemon = (steps, earlier = '', more = '') =>
  service(after(earlier), `ExecStart=${command(steps)} stay | ${more}`);
const stop = (steps) => `ExecStop=${command(steps)}`;

async function search(units, { seed = 1, most = Number.POSITIVE_INFINITY, flakes = () => false } = {}) {
  const files = Object.fromEntries(
    Object.entries(units).map(([name, text]) => [name.includes('.') ? name : `${name}.service`, text]),
  );
  files['main.target'] = target(`Wants=${Object.keys(files).join(' ')}`);
  const asked = [];
  const boot = async (holds) => {
    if (asked.length >= most) return undefined;
    asked.push(holds);
    const there = new Set();
    const verbs = {
      gives: (thing, _, next) => next(there.add(thing)),
      takes: (thing, _, next) => next(there.delete(thing)),
      needs: (thing, process, next) => (there.has(thing) ? next() : process.exit(1)),
      awaits: (thing, process, next) =>
        there.has(thing) ? next() : process.after(50, () => verbs.awaits(thing, process, next)),
      fails: (_, process, next) => (flakes(asked.length) ? process.exit(1) : next()),
      knocks: (name, _, next) => next(world.host.descriptors.connect(`${name}.socket`)),
      // Forks a daemon that takes a moment to give the thing.
      serves: (thing, process, next) => next(process.fork().after(100, () => there.add(thing))),
    };
    const hookFor = (_, name) => (process, next) => verbs[name.split('-')[0]](name.split('-')[1], process, next);
    const request = { holds, settle: 1000, timeout: 120_000 };
    const world = simulate(files, { holds: holdsOf(request), hooks: new Proxy({}, { get: hookFor }) });
    let trial;
    world.manager.boot('main.target', () => {
      trial = new TrialRecorder(world.manager, world.host.clock, request, {
        lastLinesOf: () => [],
        busyTimeOf: () => 0,
      }).run();
    });
    await world.host.clock.advance(Number.POSITIVE_INFINITY, () => world.manager.state === 'stopped');
    await world.end();
    return trial;
  };
  const found = await findRaces(boot, { seed, settle: 1000 });
  expect(asked.length).toBeLessThanOrEqual(
    40 + 20 * Math.max(found.races.length, most === Number.POSITIVE_INFINITY ? 0 : 1),
  );
  const short = (text) => text.replaceAll('.service', '');
  const said = [
    ...found.races.map(({ kind, unit, needs }) => short(`${kind} ${unit} ${needs}`)),
    ...found.unstable.map(({ unit, fails }) => short(`${unit} fails ${fails}`)),
  ];
  return { ...found, said, asked };
}

const STACKS = {
  'a race that is usually won': [
    { schema: oneshot('gives:schema'), warm: oneshot('sleep:300'), api: oneshot('needs:schema', 'warm') },
    ['start-order api schema'],
  ],
  'a race that is usually lost': [
    { schema: oneshot('sleep:300 gives:schema'), api: oneshot('needs:schema'), other: oneshot('') },
    ['start-order api schema'],
  ],
  'a service that dies soon after its start': [
    { keys: oneshot('gives:keys'), web: daemon('sleep:700 needs:keys'), other: oneshot('') },
    ['start-order web keys'],
  ],
  'a service of Type=idle': [
    { keys: oneshot('gives:keys'), web: daemon('needs:keys', '', 'Type=idle') },
    ['start-order web keys'],
  ],
  'a failure that Restart= hides': [
    { keys: oneshot('gives:keys'), web: daemon('needs:keys', '', 'Restart=always | StartLimitInterval=0') },
    ['start-order web keys'],
  ],
  'a unit that needs two': [
    { a: oneshot('sleep:50 gives:a'), b: oneshot('sleep:50 gives:b'), api: oneshot('needs:a needs:b') },
    ['start-order api a', 'start-order api b'],
  ],
  'several victims of one unit': [
    { db: oneshot('sleep:50 gives:db'), a: oneshot('needs:db'), b: oneshot('needs:db'), c: daemon('needs:db') },
    ['start-order a db', 'start-order b db', 'start-order c db'],
  ],
  'a chain with no ordering at all': [
    { c: oneshot('sleep:9 gives:c'), b: oneshot('needs:c sleep:9 gives:b'), a: oneshot('needs:c needs:b') },
    ['start-order a b', 'start-order b c'],
  ],
  'the followers of a victim': [
    {
      disk: oneshot('gives:disk'),
      db: oneshot('needs:disk gives:db'),
      api: service(
        'After=db.service | Requires=db.service',
        `Type=oneshot | ExecStart=${command('needs:db gives:api')}`,
      ),
      web: oneshot('needs:api', 'api'),
    },
    ['start-order db disk'],
  ],
  'victims that need what follows another victim': [
    {
      disk: oneshot('sleep:9 gives:disk'),
      db: oneshot('sleep:5 needs:disk gives:db'),
      schema: oneshot('needs:db gives:schema', 'db'),
      api: oneshot('needs:schema'),
      jobs: oneshot('needs:db'),
      web: oneshot('', 'api'),
      mail: oneshot('', 'jobs'),
    },
    ['start-order api schema', 'start-order db disk', 'start-order jobs db'],
  ],
  'an ordering after a service that is not ready': [
    { cache: daemon('gives:cache'), warm: oneshot('sleep:200', 'cache'), api: oneshot('needs:cache', 'warm') },
    ['readiness api cache'],
  ],
  'a chain of services that are not ready': [
    { a: daemon('gives:a'), b: daemon('sleep:100 needs:a gives:b', 'a'), c: oneshot('sleep:200 needs:b', 'b') },
    ['readiness b a', 'readiness c b'],
  ],
  'a daemon that forks before it is ready': [
    {
      db: service('', `Type=forking | ExecStart=${command('serves:db')}`),
      api: oneshot('needs:db', 'db'),
      other: oneshot(''),
    },
    ['readiness api db'],
  ],
  'an ordering after a service that is ready': [
    { cache: daemon('sleep:100 gives:cache send:READY=1', '', 'Type=notify'), api: oneshot('needs:cache', 'cache') },
    [],
  ],
  'a stop that needs another unit': [
    { store: oneshot('gives:store', '', stop('sleep:200 takes:store')), writer: oneshot('', '', stop('needs:store')) },
    ['stop-order writer store'],
  ],
  'a stop that is ordered only through a unit which is down by then': [
    {
      store: oneshot('gives:store', '', stop('takes:store')),
      setup: service('After=store.service', 'Type=oneshot | ExecStart=do'),
      writer: oneshot('', 'setup', stop('sleep:100 needs:store')),
    },
    ['stop-order writer store'],
  ],
  'a unit that waits by itself': [{ db: oneshot('gives:db'), api: oneshot('awaits:db'), web: oneshot('', 'api') }, []],
  'a unit that waits for one and needs another': [
    { db: oneshot('gives:db'), keys: oneshot('gives:keys'), api: oneshot('awaits:db needs:keys'), other: oneshot('') },
    ['start-order api keys'],
  ],
  'a service that is reached through a socket': [
    {
      'echo.socket': '[Socket]\nListenStream=/run/echo\n',
      echo: daemon('gives:echo'),
      caller: oneshot('sleep:10 knocks:echo awaits:echo'),
    },
    [],
  ],
  'units that fail in any order, or hang': [
    {
      a: oneshot('exit:3'),
      b: oneshot('', 'a'),
      c: oneshot('stay'),
      d: daemon('', '', stop('exit:1')),
      e: oneshot(''),
    },
    ['a fails always', 'c fails always', 'd fails always'],
  ],
};

test.each(Object.entries(STACKS))('%s', async (_, [units, expected]) => {
  for (const seed of [1, 2, 3])
    expect(await search(units, { seed })).toMatchObject({ said: expected, untried: [], stoppedBy: null });
});

test('a race says whether After= is enough', async () => {
  const forking = service('', `Type=forking | ExecStart=${command('serves:db')}`);
  const notifying = daemon('gives:db send:READY=1', '', 'Type=notify');
  const verdicts = [];
  for (const db of [notifying, daemon('gives:db'), forking])
    verdicts.push(
      ...(await search({ db, api: oneshot('needs:db') })).races.map(({ kind, startsEarly }) => [kind, startsEarly]),
    );
  expect(verdicts).toEqual([
    ['start-order', false],
    ['start-order', true],
    ['start-order', true],
  ]);
});

test.each([2, 3, 4, 5])('a unit that fails once in %i boots has no race, and hides none', async (period) => {
  const units = {
    flaky: oneshot('fails:now gives:flaky'),
    next: oneshot('needs:flaky', 'flaky'),
    db: oneshot('gives:db'),
    api: oneshot('needs:db'),
  };
  for (let offset = 0; offset < period; offset++) {
    const { said } = await search(units, { seed: offset, flakes: (boot) => boot % period === offset });
    expect(said).toEqual(['start-order api db', 'flaky fails sometimes']);
  }
});

test('a unit whose requirement always fails is named as never run', async () => {
  const units = { a: oneshot('exit:1'), b: service('Requires=a.service | After=a.service') };
  expect(await search(units)).toMatchObject({ said: ['a fails always'], neverRan: ['b.service'] });
});

test('pairs that another unit keeps spoiling are left untried, and do not use up the boots', async () => {
  const units = { a: oneshot('fails:now gives:a'), b: oneshot('needs:a', 'a'), c: oneshot('') };
  expect(await search(units, { flakes: (boot) => boot > 1 })).toMatchObject({
    said: ['a fails sometimes'],
    stoppedBy: null,
    untried: [{ unit: 'b.service', phase: 'start', without: ['c.service'] }],
  });
});

test('a unit that always fails names the daemons that may have had too little time', async () => {
  const units = { db: daemon('sleep:1500 gives:db'), api: oneshot('needs:db', 'db'), other: daemon('') };
  expect((await search(units)).unstable).toMatchObject([{ unit: 'api.service', mayBeSlow: ['db.service'] }]);
});

test('a search that runs out of time says what it has not tried or decided', async () => {
  const units = { db: oneshot('sleep:50 gives:db'), api: oneshot('needs:db'), other: oneshot('') };
  const { said, stoppedBy, untried } = await search(units, { most: 1 });
  expect([said, stoppedBy]).toEqual([['api fails undecided'], 'time']);
  expect(untried).toContainEqual({ unit: 'db.service', phase: 'start', without: ['other.service'] });
});

/** Services that each need up to three earlier ones, with `planted` of the orderings left out that nothing else implies. */
function generated(seed, size, planted, write = oneshot) {
  let state = seed * 7919;
  const pick = (below) => {
    state = (state * 48271) % 0x7fffffff;
    return state % below;
  };
  const needs = Array.from({ length: size }, (_, index) => [
    ...new Set(Array.from({ length: index && pick(4) }, () => pick(index))),
  ]);
  const order = structuredClone(needs);
  const reaches = (edges, from, to) => {
    const found = new Set(edges[from]);
    for (const each of found) for (const next of edges[each]) found.add(next);
    return found.has(to);
  };
  const races = [];
  while (races.length < planted) {
    const index = pick(size);
    const need = order[index].at(-1);
    if (need === undefined || needs[index].some((other) => reaches(needs, other, need))) continue;
    order[index].pop();
    races.push(`start-order s${index} s${need}`);
  }
  const unitOf = (own, index) =>
    write(
      `sleep:${pick(9)} ${own.map((need) => `needs:s${need}`).join(' ')} gives:s${index}`,
      order[index].map((need) => `s${need}`).join(' '),
    );
  return {
    units: Object.fromEntries(needs.map((own, index) => [`s${index}`, unitOf(own, index)])),
    races: races.sort(),
  };
}

const notifying = (steps, earlier) => daemon(`${steps} send:READY=1`, earlier, 'Type=notify');

test.each([
  [24, 0, oneshot],
  [24, 4, oneshot],
  [24, 8, notifying],
  [200, 0, oneshot],
  [200, 0, notifying],
  [200, 3, oneshot],
])(
  'among %i units it finds the %i planted races, within its boots',
  { timeout: 600_000 },
  async (size, planted, write) => {
    for (let seed = 1; seed <= Number(process.env.FUZZ ?? 1); seed++) {
      const { units, races } = generated(seed + planted, size, planted, write);
      const found = await search(units, { seed });
      expect({ ...found, said: found.said.sort() }).toMatchObject({ said: races, untried: [], stoppedBy: null });
    }
  },
);

test('the same seed makes the same boots, and another seed others', async () => {
  const { units } = generated(5, 12, 1);
  const [first, again, other] = [await search(units), await search(units), await search(units, { seed: 2 })];
  expect(again.asked).toEqual(first.asked);
  expect(other.asked).not.toEqual(first.asked);
  expect(other.said).toEqual(first.said);
});
