// The engine's whole state is in its records: a new engine that is built from their JSON cannot be told from the old one.
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { service } from '../support/memory.js';
import { delay, filesOf, nameOf, SIZE, scenario } from '../support/scenarios.js';
import { patience, runs } from '../support/seeds.js';
import { simulate } from '../support/simulation.js';

const anyService = fc.nat(SIZE - 1).map(nameOf);
const LIMITED = 'StartLimitIntervalSec=infinity';

/** Units of the other types, and the settings of services that the plain schedules leave out. */
const others = fc
  .record({
    timer: fc.constantFrom(
      'OnActiveSec=30ms',
      'OnCalendar=*:*:0/2',
      'OnBootSec=1ms\nOnUnitInactiveSec=300ms\nRandomizedDelaySec=100ms',
    ),
    socket: fc.constantFrom(
      '',
      'SocketUser=app',
      'ExecStartPre=do sleep:50\nExecStopPost=do sleep:10 exit:1',
      'TimeoutSec=1\nExecStartPost=do stay',
    ),
    dropIn: fc.constantFrom(
      '[Unit]\nJobTimeoutSec=200ms',
      '[Unit]\nJobRunningTimeoutSec=200ms',
      '[Unit]\nStopWhenUnneeded=yes',
      '[X-Bootwave]\nReady=tcp:1\nAlive=tcp:1\nAliveIntervalSec=400ms',
      '[Service]\nRestart=always\nRestartSteps=3\nRestartMaxDelaySec=1',
    ),
    targets: fc.tuple(anyService, anyService, anyService, anyService, anyService),
  })
  .map(({ timer, socket, dropIn, targets: [timed, woken, watched, changed, upheld] }) => ({
    'main.target.d/others.conf': `[Unit]\nWants=a.timer a.socket each.socket a.path srv.mount store.service\nUpholds=${upheld}\n`,
    'a.timer': `[Timer]\n${timer}\nUnit=${timed}\n`,
    'a.socket': `[Socket]\nListenStream=80\nService=${woken}\n${socket}\n`,
    'each.socket': '[Socket]\nListenStream=81\nAccept=yes\nMaxConnections=2\n',
    'each@.service': service('', 'ExecStart=do sleep:100'),
    'a.path': `[Path]\nPathChanged=/news\nUnit=${watched}\n`,
    'srv.mount': '[Mount]\nWhat=/dev/vda\n',
    'store.service': service(LIMITED, 'FileDescriptorStoreMax=2 | Restart=always | ExecStart=do call:store sleep:150'),
    [`${changed}.d/more.conf`]: `${dropIn}\n`,
  }));

const HAPPENINGS = {
  knock: ({ host }) => host.descriptors.connect('a.socket'),
  connect: ({ host }) => host.descriptors.connect('each.socket'),
  write: ({ host }) => host.files.write('/news'),
  'probes fail': ({ host }) => host.probeAnswers.set('tcp:1', { kind: 'fails', why: 'no' }),
  'probes hold': ({ host }) => host.probeAnswers.clear(),
  'set a variable': ({ manager }) => {
    manager.environment = new Map([['COLOUR', 'green']]);
  },
};
const happenings = fc.array(fc.tuple(delay, fc.constantFrom(...Object.keys(HAPPENINGS))), { maxLength: 6 });

/** Plays a schedule one timer at a time. Before each step whose number `replaces` picks, the engine is built anew. */
async function play({ units, requests, jobs, lockstep, holds }, more, outside, replaces) {
  const store = (process, next) => next(process.notify('FDSTORE=1', [process.group.host.descriptors.copyOf()]));
  const world = simulate({ ...filesOf(units), ...more }, { jobs, lockstep, holds, hooks: { store } });
  const { clock } = world.host;
  let [steps, replaced] = [0, 0];
  const advance = async (span) => {
    const end = clock.now() + span;
    do {
      await new Promise(setImmediate);
      if (replaces(steps++) && world.manager.state !== 'stopped') replaced += Number(Boolean(world.replaceManager()));
    } while (await clock.step(end));
  };
  world.manager.boot('main.target');
  for (let index = 0; index < Math.max(requests.length, outside.length); index++) {
    const [span = 0, type, unit, mode] = requests[index] ?? [];
    await advance(span);
    if (type === 'files') await world.manager.reload();
    else if (type) world.manager.submit({ unit: nameOf(unit), type, mode }, index % 2 ? 1 : undefined);
    await advance(outside[index]?.[0] ?? 0);
    HAPPENINGS[outside[index]?.[1]]?.(world);
  }
  await advance(1500);
  const statuses = world.manager
    .statuses()
    .map(({ job, ...rest }) => ({ ...rest, job: job && { ...job, waitsFor: job.waitsFor.toSorted() } }));
  world.manager.shutdown({ cause: 'the test is over' });
  await advance(60_000);
  expect(world.manager.state).toBe('stopped');
  const launches = world.launches.map(({ unit, command, variables, sockets, managerEnvironment }) => [
    unit.name,
    command.argv,
    variables,
    sockets,
    managerEnvironment,
  ]);
  const { events, lines } = world;
  return { replaced, seen: { events, lines, launches, statuses, trace: world.manager.bootEvents.length } };
}

test('an engine that is built anew from JSON at any step gives the same events and log lines from there on', {
  timeout: patience,
}, async () => {
  let replacements = 0;
  await fc.assert(
    fc.asyncProperty(
      scenario,
      others,
      happenings,
      fc.nat(20),
      fc.integer({ min: 1, max: 12 }),
      async (schedule, more, outside, first, every) => {
        const undisturbed = await play(schedule, more, outside, () => false);
        const disturbed = await play(schedule, more, outside, (step) => step >= first && step % every === 0);
        replacements += disturbed.replaced;
        expect(disturbed.seen).toEqual(undisturbed.seen);
      },
    ),
    runs(150),
  );
  expect(replacements).toBeGreaterThan(150);
});

test('a unit that an upgrade has renamed while no manager ran goes on under its new name', async () => {
  const world = simulate({
    'main.target': '[Unit]\nWants=old.service\n',
    'old.service': service('', 'ExecStart=do stay'),
  });
  await world.boot();
  const { mainPid } = world.manager.status('old.service');
  world.layout.disk.remove('/etc/systemd/system/old.service');
  world.write({ 'new.service': service('', 'ExecStart=do stay'), 'old.service -> new.service': '' });
  world.replaceManager();
  expect(world.manager.status('old.service')).toMatchObject({ name: 'new.service', activeState: 'active', mainPid });
  await world.end();
});

test('a new manager does not bring back the elapse that a timer let pass as it waited to be stopped', async () => {
  const world = simulate({
    'main.target': '[Unit]\nWants=a.timer slow.service\n',
    'a.timer': '[Timer]\nOnActiveSec=1\n',
    'a.service': service('', 'ExecStart=do stay'),
    'slow.service': service('After=a.timer', 'ExecStart=do stay | ExecStop=do sleep:5000'),
  });
  await world.boot();
  world.manager.shutdown({ cause: 'a signal' });
  await world.advance(2000);
  world.replaceManager();
  expect(world.manager.status('a.timer')).toMatchObject({ subState: 'waiting', job: { type: 'stop' } });
  expect(await world.host.clock.step(world.host.clock.now())).toBe(false);
  await world.end();
});
