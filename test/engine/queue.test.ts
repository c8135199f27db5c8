import { expect, test } from 'vitest';
import { service, target } from '../support/memory.js';
import { simulate } from '../support/simulation.js';

const step = (span, unit = '', end = '') =>
  service(unit, `Type=oneshot | RemainAfterExit=yes | ExecStart=do sleep:${span} ${end}`);
const wanting = (files) => ({
  'main.target': target(
    `Wants=${Object.keys(files)
      .filter((name) => !name.includes('@'))
      .join(' ')}`,
  ),
  ...files,
});
const starts = (world, ...names) => names.map((name) => world.times('job-started', `${name}.service`)[0]);

test('a slow unit holds up only its followers', async () => {
  const world = simulate(
    wanting({ 'slow.service': step(500), 'a.service': step(100), 'b.service': step(100, 'After=a.service') }),
  );
  await world.boot(1000);
  expect(starts(world, 'slow', 'a', 'b')).toEqual([0, 0, 100]);
  await world.end();
});

test('in lockstep each wave finishes before the next', async () => {
  const world = simulate(
    wanting({ 'slow.service': step(500), 'a.service': step(100), 'b.service': step(100, 'After=a.service') }),
    { lockstep: true },
  );
  await world.boot(1000);
  expect(starts(world, 'b')).toEqual([500]);
  await world.end();
});

test('the longest remaining chain gets the slot first', async () => {
  const world = simulate(
    wanting({
      'a.service': step(100),
      'x.service': step(100),
      'y.service': step(100, 'After=x.service'),
      'z.service': step(100, 'After=y.service'),
    }),
    { jobs: 1 },
  );
  await world.boot(1000);
  expect(starts(world, 'x', 'y')).toEqual([0, 100]);
  await world.end();
});

test('a slot is held until Type= says ready, and not for as long as the service runs', async () => {
  const daemon = service('', 'Type=notify | ExecStart=do sleep:100 send:READY=1 stay');
  const world = simulate(wanting({ 'a.service': daemon, 'b.service': daemon, 'c.service': daemon }), { jobs: 2 });
  await world.boot(1000);
  expect(starts(world, 'a', 'b', 'c')).toEqual([0, 0, 100]);
  await world.end();
});

test('the limit does not deadlock a start that asks for another', async () => {
  const hooks = {
    ask: (process, next) =>
      world.manager.submit({ unit: 'b.service', type: 'start', mode: 'replace' }, process.pid).outcome.then(next),
  };
  const world = simulate(
    {
      'main.target': target('Wants=a.service'),
      'a.service': step(1, '', 'call:ask'),
      'b.service': step(10, 'Wants=c.service | After=c.service'),
      'c.service': step(10),
    },
    { jobs: 1, hooks, lockstep: true },
  );
  await world.boot(100);
  expect(['a', 'b', 'c'].map((name) => world.state(`${name}.service`))).toEqual(['active', 'active', 'active']);
  await world.end();
});

test('nor one that knocks on a socket', async () => {
  const hooks = { knock: () => world.host.descriptors.connect('b.socket') };
  const world = simulate(
    {
      'main.target': target('Wants=a.service b.socket'),
      'a.service': step(1, 'After=b.socket', 'call:knock'),
      'b.socket': '[Socket]\nListenStream=1\n',
      'b.service': service(),
    },
    { jobs: 1, hooks },
  );
  await world.boot(100);
  expect([world.state('a.service'), world.state('b.service')]).toEqual(['activating', 'active']);
  await world.end();
});

test('a request from outside the units keeps to the limit', async () => {
  const world = simulate(
    { 'main.target': target('Wants=a.service'), 'a.service': step(100), 'b.service': step(10) },
    { jobs: 1 },
  );
  await world.boot(10);
  await world.ask('start', 'b.service', 500);
  expect(starts(world, 'b')).toEqual([100]);
  await world.end();
});

test("a failed requirement cancels the dependent's start, at any depth, and not a wanter's", async () => {
  const world = simulate(
    wanting({
      'a.service': step(10, '', 'exit:1'),
      'b.service': step(1, 'Requires=a.service | After=a.service'),
      'c.service': step(1, 'Requires=b.service | After=b.service'),
      'd.service': step(1, 'Wants=c.service | After=c.service'),
    }),
  );
  await world.boot(100);
  expect(starts(world, 'b', 'c', 'd')).toEqual([undefined, undefined, 10]);
  expect([world.manager.state, world.manager.status('c.service').cause]).toEqual([
    'degraded',
    'it requires b.service, which did not start',
  ]);
  await world.end();
});

test('requests for one unit merge, and a stop cancels them', async () => {
  const world = simulate({ 'main.target': target(), 'a.service': step(100) });
  await world.boot();
  const asked = [
    await world.ask('start', 'a.service', 10),
    await world.ask('start', 'a.service', 10),
    await world.ask('stop', 'a.service', 10),
  ];
  expect((await Promise.all(asked.map(({ outcome }) => outcome))).map(({ result }) => result)).toEqual([
    'canceled',
    'canceled',
    'done',
  ]);
  expect(world.launches).toHaveLength(1);
  await world.end();
});

test('a job that times out fails its dependents and runs its action', async () => {
  const world = simulate(wanting({ 'a.service': step(9000, 'JobTimeoutSec=1 | JobTimeoutAction=reboot') }));
  await world.boot(2000);
  expect(await world.manager.stopped).toEqual({ cause: 'JobTimeoutAction=reboot of a.service', exitCode: 133 });
  await world.end();
});

test('shutdown runs backwards, through units with no default dependencies too', async () => {
  const daemon = (name, unit) => service(unit, `ExecStart=do stay | ExecStop=do sleep:10 note:${name}`);
  const world = simulate(
    wanting({
      'a.service': daemon('a', ''),
      'b.service': daemon('b', 'After=a.service | DefaultDependencies=no'),
      'c.service': daemon('c', 'After=b.service'),
    }),
  );
  await world.boot();
  await world.end();
  expect(world.notes).toEqual(['c', 'b', 'a']);
});

test('units that came up one by one, and whose order is a cycle, still all stop', async () => {
  const world = simulate({
    'main.target': target(),
    'a.service': service('After=b.service'),
    'b.service': service('After=a.service'),
  });
  await world.boot();
  for (const name of ['a.service', 'b.service']) await world.ask('start', name);
  expect([world.state('a.service'), world.state('b.service')]).toEqual(['active', 'active']);
  await world.end();
});

test("an exception in one unit's handling fails that unit and no other", async () => {
  const world = simulate(
    wanting({ 'a.service': service('', 'ExecStartPre=do | ExecStart=throw'), 'b.service': service('After=a.service') }),
    { jobs: 1 },
  );
  await world.boot(10);
  expect(world.manager.status('a.service')).toMatchObject({ activeState: 'failed', cause: 'internal error: a bug' });
  expect(world.state('b.service')).toBe('active');
  await world.end();
});

test('a chain of 5,000 targets overflows no stack', async () => {
  const files = Object.fromEntries(
    Array.from({ length: 5000 }, (_, index) => [`t${index}.target`, target(`Requires=t${index + 1}.target`)]),
  );
  const world = simulate({ ...files, 't5000.target': target() });
  expect(await (await world.boot(0, 't0.target')).outcome).toMatchObject({ result: 'done' });
  await world.end();
});

test('a reload of the files keeps every process, and applies the new settings', async () => {
  const world = simulate(wanting({ 'a.service': service('', 'ExecStart=do stay | ExecStop=do note:old') }));
  await world.boot();
  const { mainPid } = world.manager.status('a.service');
  world.write({ 'a.service': service('', 'ExecStart=do stay | ExecStop=do note:new') });
  await world.manager.reload();
  expect(world.manager.status('a.service').mainPid).toBe(mainPid);
  await world.end();
  expect(world.notes).toEqual(['new']);
});

test('instances that have come and gone are forgotten', async () => {
  const world = simulate({ 'main.target': target(), 'job@.service': service('', 'Type=oneshot | ExecStart=do') });
  await world.boot();
  for (let index = 0; index < 50; index++) await world.ask('start', `job@${index}.service`);
  expect(world.manager.statuses().filter(({ name }) => name.startsWith('job@'))).toEqual([]);
  expect(Array.from(world.host.groups, ({ unit }) => unit)).toEqual(['system-job.slice']);
  await world.end();
});

test.each([
  ['FailureAction=exit', 'exit:7', 7],
  ['FailureAction=poweroff', 'exit:7', 1],
  ['FailureAction=exit | FailureActionExitStatus=9', 'exit:7', 9],
  ['SuccessAction=reboot', 'exit:0', 133],
  ['OnFailure=poweroff.target', 'exit:1', 0],
])('%s after %s shuts down with code %d', async (unit, end, exitCode) => {
  const world = simulate(
    wanting({ 'a.service': service(unit, `ExecStart=do sleep:5 ${end}`), 'b.service': service() }),
  );
  await world.boot(100);
  expect(await world.manager.stopped).toMatchObject({ exitCode });
  await world.end();
});

test('StartLimitAction= acts once the limit is hit', async () => {
  const world = simulate(
    wanting({ 'a.service': service('StartLimitAction=exit', 'Restart=always | ExecStart=do exit:4') }),
  );
  await world.boot(2000);
  expect([await world.manager.stopped, world.launches.length]).toEqual([
    { cause: 'StartLimitAction=exit of a.service', exitCode: 4 },
    5,
  ]);
  await world.end();
});

test('a failure handler that requires the failed unit does not loop for ever', async () => {
  const world = simulate({
    'main.target': target('Wants=a.service'),
    'a.service': service('Requisite=off.service | After=off.service | OnFailure=b.service'),
    'b.service': service('Requires=a.service | After=a.service'),
    'off.service': service(),
  });
  await world.boot();
  expect(world.events.filter(({ kind }) => kind === 'notice').at(-1).message).toMatch(/its start fails too often/);
  await world.end();
});

test('a direct restart goes ahead while another unit waits to see it active', async () => {
  const world = simulate({
    'main.target': target('Wants=a.service'),
    'a.service': service('', 'ExecStart=do sleep:500 exit:1 | Restart=on-failure | RestartMode=direct'),
    'b.service': service('Requisite=a.service | After=a.service'),
  });
  await world.boot(550);
  await world.ask('start', 'b.service', 100);
  expect([world.state('a.service'), world.state('b.service')]).toEqual(['active', 'active']);
  await world.end();
});
