import { expect, test } from 'vitest';
import { holdsFrom } from '../../src/cli/bootwave/supervisor/hold-flags.js';
import { service, target } from '../support/memory.js';
import { simulate } from '../support/simulation.js';

const step = (steps, unit = '', more = '') =>
  service(unit, `Type=oneshot | RemainAfterExit=yes | ExecStart=do ${steps} | ${more}`);
const daemon = (steps, unit = '') => service(unit, `ExecStart=do ${steps}`);

function held(units, holds, hooks = {}) {
  const files = Object.fromEntries(Object.entries(units).map(([name, text]) => [`${name}.service`, text]));
  const table = Object.fromEntries(Object.entries(holds).map(([name, hold]) => [`${name}.service`, hold]));
  const world = simulate(
    { 'main.target': target(`Wants=${Object.keys(files).join(' ')}`), ...files },
    { hooks, holds: typeof holds === 'function' ? holds : () => table },
  );
  const at = (kind, ...names) => names.map((name) => world.times(kind, `${name}.service`).at(-1));
  return Object.assign(world, { at });
}

test('a job waits for the lower waves, and one with no wave waits for nothing', async () => {
  const world = held(
    { a: step('sleep:100'), b: step('sleep:0'), c: step('sleep:500') },
    { a: { boot: 0 }, b: { boot: 1 } },
  );
  await world.boot(1000);
  expect(world.at('job-started', 'a', 'b', 'c')).toEqual([0, 100, 0]);
  await world.end();
});

test('a service that runs on holds the next wave until it has settled or gone down, and the boot lasts that long', async () => {
  const holds = { a: { boot: 0, settle: 1000 }, b: { boot: 1, settle: 1000 }, c: { boot: 2, settle: 1000 } };
  const world = held({ a: daemon('stay'), b: daemon('sleep:200 exit:1'), c: daemon('stay') }, holds);
  await world.boot(2199);
  expect([world.at('job-started', 'a', 'b', 'c'), world.manager.state]).toEqual([[0, 1000, 1200], 'starting']);
  await world.advance(1);
  expect(world.manager.state).toBe('degraded');
  await world.end();
});

test('a service whose program is held counts as started, so what is ordered after it runs first', async () => {
  const units = { db: daemon('note:db stay'), api: step('sleep:100 note:api', 'After=db.service') };
  const world = held(units, { db: { boot: 0, program: 1 }, api: { boot: 0 } });
  await world.boot(50);
  expect([world.state('db.service'), world.notes]).toEqual(['active', []]);
  world.replaceManager();
  await world.advance(100);
  expect(world.notes).toEqual(['api', 'db']);
  await world.end();
});

test('a program that is still held at the shutdown is never run', async () => {
  const world = held(
    { db: daemon('note:db stay'), api: step('stay') },
    { db: { boot: 0, program: 1 }, api: { boot: 0 } },
  );
  await world.boot(50);
  await world.end();
  expect(world.notes).toEqual([]);
});

test('once a unit has waited out its patience, the held waves go one by one', async () => {
  const wait = (process, next) => (world.notes.includes('db') ? next() : process.after(10, () => wait(process, next)));
  const units = {
    api: step('call:wait'),
    front: step('note:front', 'After=api.service'),
    db: step('note:db'),
    last: step('note:last'),
  };
  const holds = { api: { boot: 0, patience: 2000 }, front: { boot: 1 }, db: { boot: 2 }, last: { boot: 3 } };
  const world = held(units, holds, { wait });
  await world.boot(5000);
  expect([world.at('job-started', 'db'), world.notes]).toEqual([[2000], ['db', 'front', 'last']]);
  await world.end();
});

test('waves that go against the dependencies give way', async () => {
  const world = held(
    { a: step('sleep:100'), b: step('sleep:100', 'After=a.service') },
    { a: { boot: 1 }, b: { boot: 0 } },
  );
  await world.boot(1000);
  expect(world.at('job-started', 'a', 'b')).toEqual([0, 100]);
  await world.end();
});

test('--hold-stop keeps a stop back until the other unit has been gone for a moment', async () => {
  const units = { store: step('', '', 'ExecStop=do sleep:100'), writer: step('') };
  const world = held(units, holdsFrom({ holdStop: ['writer'], until: ['store'] }));
  await world.boot();
  await world.end();
  expect(world.at('job-started', 'store', 'writer')).toEqual([0, 1100]);
});

test('--hold holds only the program of a service that --until is ordered after', async () => {
  const units = { db: daemon('note:db stay'), api: step('sleep:100 note:api', 'After=db.service') };
  const world = held(units, holdsFrom({ hold: ['db'], until: ['api'] }));
  await world.boot(1000);
  expect(world.notes).toEqual(['api', 'db']);
  await world.end();
});

test.each([
  [{ hold: ['a'] }, '--hold needs --until'],
  [{ until: ['a'] }, '--until needs --hold or --hold-stop'],
  [{ hold: ['a'], until: ['b'], lockstep: true }, '--hold and --lockstep cannot be combined'],
  [{ hold: ['a'], until: ['a'] }, 'a.service cannot be held until itself'],
  [{ hold: ['aa'], until: ['b'] }, 'aa.service has no job in the boot of main.target; did you mean a.service?'],
  [{ hold: ['a'], until: ['b'] }, 'a.service cannot be held until b.service, as b.service is ordered after a.service'],
  [
    { holdStop: ['b'], until: ['a'] },
    'b.service cannot be held until a.service, as b.service is ordered after a.service',
  ],
])('%j is refused', (flags, message) => {
  const boot = () =>
    held({ a: step(''), b: step('', 'After=a.service') }, holdsFrom(flags)).manager.boot('main.target');
  expect(boot).toThrow(message);
});
