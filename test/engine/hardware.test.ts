// What only a machine has, on the simulated host: devices, swap, automounts, and its own way down.
import { expect, test } from 'vitest';
import { failureChains } from '../../src/explain/failure.js';
import { MachineConsole } from '../../src/manager/roles/machine/console.js';
import { signalTaker } from '../../src/manager/roles/machine/signals.js';
import { service, target } from '../support/memory.js';
import { simulate } from '../support/simulation.js';

const EARLY = 'DefaultDependencies=no';
const ending = (verb) => ({
  [`${verb}.target`]: `[Unit]\n${EARLY}\nRequires=${verb}.service\nAfter=${verb}.service\n`,
  [`${verb}.service`]: service(
    `${EARLY} | Requires=shutdown.target umount.target | After=shutdown.target umount.target | SuccessAction=${verb}-force`,
    'Type=oneshot | ExecStart=do',
  ),
});
const WAY_DOWN = { ...ending('poweroff'), ...ending('reboot'), 'umount.target': `[Unit]\n${EARLY}\n` };
const DATA = { 'data.mount': '[Mount]\nWhat=/dev/vda\n' };

const machine = (files) => simulate({ ...WAY_DOWN, ...files }, { hasHardware: true });
const commands = ({ launches }) => launches.map(({ command }) => command.argv.join(' '));

test('a mount waits for its disk, also across a new manager, and is taken away when the disk goes', async () => {
  const world = machine({ 'main.target': target('Requires=data.mount | After=data.mount'), ...DATA });
  await world.boot(5000);
  world.replaceManager();
  expect([world.state('main.target'), commands(world)]).toEqual(['inactive', []]);
  world.host.hardware.plug('dev-vda.device');
  await world.advance();
  expect([world.state('data.mount'), world.manager.status('dev-vda.device').subState]).toEqual(['active', 'plugged']);
  world.host.hardware.unplug('dev-vda.device');
  await world.advance();
  expect([world.state('data.mount'), commands(world)]).toEqual([
    'inactive',
    ['mount -- /dev/vda /data', 'umount -c /data'],
  ]);
  await world.end();
});

test('a disk that never comes fails what requires it, and the chain to the emergency names each line', async () => {
  const world = machine({
    'main.target': target('Requires=data.mount | After=data.mount | OnFailure=repair.target'),
    'repair.target': target(''),
    ...DATA,
  });
  await world.boot(89_999);
  expect(world.manager.jobOf('dev-vda.device').state).toBe('running');
  await world.advance(1);
  expect([world.manager.status('dev-vda.device').cause, world.state('repair.target')]).toEqual([
    'it did not appear within 1min 30s',
    'active',
  ]);
  const failed = new Set(['main.target', 'data.mount', 'dev-vda.device', 'unrelated.service']);
  const [only, ...others] = failureChains(world.manager.graph, failed, 'repair.target');
  expect([only.culprit, only.chain.map(({ from, kind, to }) => `${from} ${kind} ${to}`), others]).toEqual([
    'dev-vda.device',
    ['main.target OnFailure repair.target', 'main.target Requires data.mount', 'data.mount Requires dev-vda.device'],
    [],
  ]);
  await world.end();
});

test("udev's wants start once for each time that the device comes, and keep a unit needed", async () => {
  const world = machine({
    'main.target': target('After=dev-stick.device'),
    'backup.service': service('StopWhenUnneeded=yes'),
    'once.service': service('', 'Type=oneshot | ExecStart=do note:once'),
  });
  await world.boot();
  for (const times of [1, 2]) {
    for (const _change of [1, 2]) {
      world.host.hardware.plug('dev-stick.device', ['backup.service', 'once.service']);
      await world.advance(10);
    }
    world.replaceManager();
    await world.advance(10);
    expect([world.state('backup.service'), world.notes.length]).toEqual(['active', times]);
    world.host.hardware.unplug('dev-stick.device');
    await world.advance(10);
    expect(world.state('backup.service')).toBe('inactive');
  }
  await world.end();
});

test('a unit that udev wants is left alone where it is up already', async () => {
  const world = machine({
    'main.target': target('Wants=backup.service'),
    'backup.service': service('Requires=once.service | After=once.service'),
    'once.service': service('', 'Type=oneshot | ExecStart=do note:once'),
  });
  await world.boot();
  world.host.hardware.plug('dev-stick.device', ['backup.service']);
  await world.advance(10);
  expect(world.notes.length).toBe(1);
  await world.end();
});

test.each([
  ['done once it has gone', true, { result: 'done' }],
  ['given up where it stays', false, { result: 'timeout', cause: 'it did not go within 1min 30s' }],
])("a device's stop is %s", async (_, goes, expected) => {
  const world = machine({ 'main.target': target('') });
  world.host.hardware.plug('dev-vda.device');
  await world.boot();
  const { outcome } = await world.ask('stop', 'dev-vda.device');
  if (goes) world.host.hardware.unplug('dev-vda.device');
  await world.advance(90_000);
  expect(await outcome).toMatchObject(expected);
  await world.end();
});

test('swap is switched on with its priority, follows the kernel, and is switched off at the end', async () => {
  const world = machine({
    'main.target': target('Wants=one.swap two.swap'),
    'one.swap': '[Swap]\nWhat=/one\nPriority=5\nOptions=nofail,discard\n',
    'two.swap': '[Swap]\nWhat=/two\nPriority=5\nOptions=pri=7\n',
  });
  await world.boot();
  world.host.hardware.swaps.delete('/two');
  world.host.announce('swaps');
  await world.advance();
  expect([world.state('one.swap'), world.state('two.swap')]).toEqual(['active', 'inactive']);
  await world.end();
  expect(commands(world).filter((each) => each.startsWith('swap'))).toEqual([
    'swapon --fixpgsz -o discard,pri=5 /one',
    'swapon --fixpgsz -o pri=7 /two',
    'swapoff /one',
  ]);
});

test('swap fails with its reason where the host is no machine', async () => {
  const world = simulate({ 'main.target': target('Wants=one.swap'), 'one.swap': '[Swap]\nWhat=/one\n' });
  await world.boot();
  expect([world.manager.status('one.swap').cause, world.launches]).toEqual([
    "only a machine's init switches swap on",
    [],
  ]);
  await world.end();
});

const LAZY = {
  'main.target': target('Wants=data.automount'),
  'data.automount': '[Automount]\nTimeoutIdleSec=10\n',
  ...DATA,
};

test('an automount holds a process up until the mount is made, and an idle mount goes again', async () => {
  const world = machine(LAZY);
  const [{ hardware }, answers] = [world.host, []];
  const subState = () => world.manager.status('data.automount').subState;
  await world.boot();
  expect([subState(), world.launches]).toEqual(['waiting', []]);
  hardware.enter('/data', (isMounted) => answers.push(isMounted));
  await world.advance(1000);
  world.replaceManager();
  await world.advance(1000);
  expect(answers).toEqual([]);
  hardware.plug('dev-vda.device');
  await world.advance(15_000);
  hardware.enter('/data', (isMounted) => answers.push(isMounted));
  await world.advance(10_000);
  expect([answers, subState()]).toEqual([[true, true], 'running']);
  await world.advance(10_000);
  expect([subState(), world.state('data.mount')]).toEqual(['waiting', 'inactive']);
  await world.end();
  expect(hardware.traps.size).toBe(0);
});

test('a process gets an error where the mount cannot be made, and the automount goes on waiting', async () => {
  const [world, answers] = [machine(LAZY), []];
  await world.boot();
  world.host.hardware.enter('/data', (isMounted) => answers.push(isMounted));
  await world.advance(90_000);
  expect([answers, world.manager.status('data.automount').subState]).toEqual([[false], 'waiting']);
  await world.end();
});

test('on the way down the bus outlasts logind, and asking for the same end again is no error', async () => {
  const world = machine({
    'main.target': target('Wants=dbus.service logind.service'),
    'dbus.service': service(),
    'logind.service': service(
      '',
      'Type=simple | BusName=org.example.Login | ExecStart=do stay | ExecStop=do sleep:500',
    ),
  });
  await world.boot();
  const ask = (unit) => world.manager.submit({ unit, type: 'start', mode: 'replace-irreversibly' });
  const first = ask('reboot.target');
  await world.advance(499);
  expect(['logind.service', 'dbus.service'].map(world.state)).toEqual(['deactivating', 'active']);
  expect([ask('reboot.target').jobId, ask('poweroff.target').plan.ok]).toEqual([first.jobId, false]);
  await world.advance(1000);
  expect([world.state('dbus.service'), world.manager.state]).toEqual(['inactive', 'stopped']);
});

test('a machine goes down by its units: what does not conflict with that runs to the last, and found mounts go too', async () => {
  const world = machine({
    'main.target': target('Wants=app.service udev.service data.mount'),
    'app.service': service(),
    'udev.service': service(EARLY),
    ...DATA,
  });
  world.host.files.mounts.add('/data');
  await world.boot();
  const { jobId } = await world.ask('start', 'reboot.target', 1000, 'replace-irreversibly');
  expect([jobId > 0, world.manager.state, world.manager.finale]).toEqual([
    true,
    'stopped',
    { target: 'reboot.target', haste: 'force' },
  ]);
  expect(['app.service', 'udev.service', 'data.mount'].map(world.state)).toEqual(['inactive', 'active', 'inactive']);
});

test.each([
  [{ exitCode: 0 }, 'poweroff.target'],
  [{ exitCode: 133 }, 'reboot.target'],
  [{ target: 'exit.target' }, 'poweroff.target'],
  [{ target: 'soft-reboot.target' }, 'reboot.target'],
  [{ target: 'halt.target' }, 'halt.target'],
])('a machine that is asked for %j ends with %s', async (reason, final) => {
  const world = machine({ 'main.target': target('Wants=app.service'), 'app.service': service() });
  await world.boot();
  world.manager.shutdown({ cause: 'a test', ...reason });
  await world.advance(1000);
  expect([world.manager.state, world.manager.finale.target, world.state('app.service')]).toEqual([
    'stopped',
    final,
    'inactive',
  ]);
});

test('Ctrl-Alt-Delete reboots in order, and the eighth in two seconds does not wait for a slow stop', async () => {
  const world = machine({
    'main.target': target('Wants=app.service'),
    'app.service': service('', 'ExecStart=do ignore:TERM stay'),
  });
  await world.boot();
  const take = signalTaker({ host: world.host, say: (_, message) => world.notes.push(message) }, () => world.manager);
  for (let press = 1; press <= 7; press++) take('SIGINT');
  await world.advance(1000);
  expect([world.manager.state, world.notes, take('SIGRTMIN+4')]).toEqual(['stopping', ['got TERM'], false]);
  take('SIGINT');
  await world.advance();
  expect([world.manager.state, world.manager.finale]).toEqual(['stopped', { target: 'reboot.target', haste: 'force' }]);
});

test('a quiet console speaks up for a slow job, ever less often, and falls silent for a login prompt', async () => {
  const world = machine({
    'main.target': target('Wants=data.mount login.service | After=data.mount'),
    'login.service': service('After=data.mount', 'StandardInput=tty | TTYPath=/dev/ttyS0 | ExecStart=do stay'),
    ...DATA,
  });
  const stage = { manager: world.manager, host: world.host, say: (_, message) => world.notes.push(message) };
  const shown = new MachineConsole(stage, 'auto', ['/dev/ttyS0']);
  shown.attach();
  await world.boot(4999);
  expect([shown.shown, world.notes]).toEqual(['failures', []]);
  await world.advance(30_000);
  const note = (age) => `waiting for dev-vda.device to appear: ${age}; it holds up data.mount`;
  expect([shown.shown, world.notes]).toEqual([
    'progress',
    ['5s so far, at most 1min 25s more', '10s so far, at most 1min 20s more', '20s so far, at most 1min 10s more'].map(
      note,
    ),
  ]);
  world.host.hardware.plug('dev-vda.device');
  await world.advance(1);
  expect(shown.shown).toBe('nothing');
  await world.end();
});
