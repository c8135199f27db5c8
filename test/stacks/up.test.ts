// `up`, `ps`, `restart` and the library's side of them, with real processes.
import { rmSync } from 'node:fs';
import { expect, test } from 'vitest';
import { BOOTWAVE, isAlive, node, project, run, until } from '../support/live.js';
import { noting, projectWith, script } from '../support/project.js';
import { freePorts } from '../support/shop.mjs';

const needing = (unit) => `[Unit]\nRequires=${unit}.service\nAfter=${unit}.service\n`;

test("services start in the project's folder with its .env, under the caller's variables", () => {
  const { bootwave, dir, read } = projectWith({
    '.env': 'A=file\nB=file\n',
    'sub/.keep': '',
    'units/a.service': script('echo $PWD $A $B >seen', 'Type=oneshot'),
  });
  const result = bootwave(['up', '-q', '--', 'sh', '-c', 'echo "$PWD $A $B"; exit 7'], {
    cwd: `${dir}/sub`,
    env: { B: 'caller' },
  });
  expect([result.status, read('seen')]).toEqual([7, `${dir} file caller\n`]);
  expect(result.stdout).toContain(`${dir}/sub file caller\n`);
});

test('a folder of unit files needs no bootwave.conf, and only the named units start', () => {
  const { bootwave, starts } = projectWith(
    {
      'a.service': noting('a'),
      'b.service': script('sleep 0.1; echo b >>starts', 'Type=oneshot\n[Unit]\nBefore=a.service'),
      'web.service': noting('web'),
    },
    { marked: false },
  );
  expect(bootwave('up wbe')).toMatchObject({ status: 1, stderr: expect.stringContaining('did you mean web.service?') });
  expect([bootwave('up -d a b').status, starts()]).toEqual([0, ['b', 'a']]);
  expect(bootwave('ps').stdout).toMatch(/web +not started/);
});

test.each([
  ['exits at once', script('echo last words; exit 3'), /exited with code 3\n.*last words/],
  [
    'crashes while it loads',
    `[Service]\nExecStart=${node("require('./absent')")}\nRestart=always\n`,
    /Cannot find module '.\/absent'/,
  ],
  ['does not load', '[Service]\nType=simple\n', /bad.service.*ExecStart/],
  ['requires a missing unit', noting('bad', needing('ghost')), /ghost.service.*not found/],
])('a unit that %s keeps the command from running', (_, unit, cause) => {
  const { bootwave, read } = projectWith({ 'units/bad.service': unit, 'units/good.service': noting('good') });
  const { status, stderr } = bootwave('up -- tee ran');
  expect([status, stderr.slice(stderr.indexOf('failed to start'))]).toEqual([1, expect.stringMatching(cause)]);
  expect(bootwave(['up', '--', 'sh', '-c', 'echo yes >ran']).status).toBe(1);
  expect(read('ran')).toBe('');
});

test.each(['up -d', 'boot -d web'])('a failed `%s` shows the error above the trace, and leaves the logs', (line) => {
  const { bootwave } = projectWith({
    'units/web.service': `[Service]\nType=oneshot\nExecStart=${node("require('./absent')")}\n`,
  });
  expect(bootwave(line)).toMatchObject({ status: 1, all: expect.stringContaining("Cannot find module './absent'") });
  expect(bootwave('ps').stderr).toContain('start one with `bootwave up`');
  expect(bootwave('logs web').stdout).toContain("Cannot find module './absent'");
});

test.each([false, true])('a unit that fails while the command runs fails the run (running before: %s)', (isRunning) => {
  const { bootwave } = projectWith({ 'units/a.service': noting('a') });
  if (isRunning) bootwave('up -d');
  const { status, stderr } = bootwave([
    'up',
    '--',
    'sh',
    '-c',
    `${BOOTWAVE} kill a -s KILL; until ! ${BOOTWAVE} status a; do :; done`,
  ]);
  expect([status, stderr]).toEqual([1, expect.stringMatching(/failed while the command ran\n.*a.service.*SIGKILL/)]);
  expect(bootwave('ps').status).toBe(isRunning ? 0 : 1);
});

test('--detach shows progress before it returns, and Ctrl-C then leaves nothing running', async () => {
  const { background, bootwave } = projectWith({
    'units/slow.service': noting('slow', '[X-Bootwave]\nReady=log:never'),
  });
  const up = background('up -d');
  await up.says(/waiting +slow.service: Ready=log:never/);
  up.child.kill('SIGINT');
  expect([await up.exited, bootwave('ps').status]).toEqual([1, 1]);
});

test('in the foreground, Ctrl-C stops the services and exits with 0', async () => {
  const { background, status } = projectWith({ 'units/a.service': noting('a') });
  const up = background('up');
  await up.says(/Everything is up/);
  const { mainPid } = status('a');
  up.child.kill('SIGINT');
  expect([await up.exited, isAlive(mainPid)]).toEqual([0, false]);
});

test('on a running stack, up restarts the edited, starts the new, stops the removed and leaves the rest', () => {
  const { bootwave, write, starts, dir } = projectWith({
    'units/edited.service': script('trap "exit 143" TERM; sleep 600 & wait'),
    'units/same.service': noting('same'),
    'units/gone.service': noting('gone'),
    'units/once.service': script('echo once >>starts', 'Type=oneshot'),
  });
  bootwave('up -d');
  write({ 'units/edited.service': noting('edited'), 'units/new.service': noting('new') });
  rmSync(`${dir}/units/gone.service`);
  for (const line of ['status edited', 'status', 'restart edited --dry-run'])
    expect(bootwave(line).stderr).toMatch(/edited.service.* changed on disk.*bootwave up/);
  // The files have been read again, but the process is still the old one.
  bootwave('daemon-reload');
  expect(bootwave('up --json').json()).toMatchObject({
    ok: true,
    restarted: ['edited.service'],
    started: ['new.service'],
    stopped: ['gone.service'],
  });
  expect(bootwave('up').stdout).toContain('nothing has changed');
  expect([starts().sort(), bootwave('status edited').stderr]).toEqual([['edited', 'gone', 'new', 'once', 'same'], '']);
});

test('a change to .env restarts the services, and a faulty one changes nothing', () => {
  const { bootwave, write, starts } = projectWith({ '.env': 'A=1\nB=1\n', 'units/a.service': noting('$A$B') });
  bootwave('up -d');
  write({ '.env': 'A="2\n' });
  expect(bootwave('up')).toMatchObject({ status: 2, stderr: expect.stringContaining('.env:1') });
  write({ '.env': 'A=2\n' });
  bootwave('up');
  bootwave('up', { env: { A: '3' } });
  expect(starts()).toEqual(['11', '2', '3']);
});

test('restart returns once the dependents are back, and fails where one is not', () => {
  const { bootwave, starts, write } = projectWith({
    'units/db.service': noting('db'),
    'units/web.service': noting('web', `ExecStartPre=sh -c 'sleep 0.3; ! test -e broken'\n${needing('db')}`),
  });
  bootwave('up -d');
  expect(bootwave('restart db').stdout).toBe('restarted db.service\nrestarted web.service\n');
  expect(bootwave('list web.service --json').json().units[0].activeState).toBe('active');
  write({ broken: '' });
  expect(bootwave('restart db')).toMatchObject({
    status: 1,
    stderr: expect.stringContaining('cannot restart web.service'),
  });
  expect(starts().filter((word) => word === 'web')).toHaveLength(2);
});

test('ps shows ports and use, and a crash loop stands out there and in status', async () => {
  const [port] = await freePorts(1);
  const { bootwave, write } = projectWith({
    'units/web.service': `[Service]\nExecStart=${node(`net.createServer().listen(${port}, '127.0.0.1', () => { for (;;); })`)}\nNice=19\n[X-Bootwave]\nReady=tcp:${port}\n`,
  });
  bootwave('up -d');
  write({ 'units/loop.service': script('exit 3', 'Restart=always\nRestartSec=20ms\n[Unit]\nStartLimitIntervalSec=0') });
  bootwave('start loop');
  await until(() => /loop +CRASH LOOP/.test(bootwave('ps').stdout));
  const { units } = bootwave('ps --json').json();
  expect(units).toMatchObject([
    { name: 'loop.service', crashLoop: true },
    { name: 'web.service', restarts: 0, ports: [{ port, protocol: 'tcp' }] },
  ]);
  expect([units[1].memoryBytes > 1e7, units[1].cpuNanoseconds > 0]).toEqual([true, true]);
  expect(bootwave('status').stdout).toMatch(/loop.service +CRASH LOOP/);
  expect(bootwave('status loop').stdout).toContain('Crash loop:');
  expect(bootwave('up').status).toBe(1);
});

test('the library can require every unit, runs a project, and refuses an unknown option', () => {
  const { dir, env, read } = projectWith({
    '.env': 'A=file\n',
    'units/main.target': '[Unit]\nWants=bad.service\n',
    'units/bad.service': script('echo $A >>@DIR@/seen; exit 3', 'Type=oneshot'),
    'main.mjs': `import { boot, load } from '${project}/dist/lib/index.js';
      const loose = { units: ['units'], unit: 'main.target' };
      const attempt = (options) => boot(options).then((stack) => stack.shutdown().then(() => 'up'), (error) => error.failures?.[0].unit ?? error.message);
      for (const options of [loose, { ...loose, requireAll: true }, { project: '.' }, { ...loose, requireAl: true }])
        console.log(await attempt(options));
      try { load({ unit: ['units'] }); } catch (error) { console.log(error.message); }`,
  });
  expect(run([], { program: 'main.mjs', cwd: dir, env }).all.split('\n')).toEqual([
    'up',
    'bad.service',
    'bad.service',
    'boot() has no option "requireAl"; did you mean requireAll?',
    'load() has no option "unit"; did you mean units?',
    '',
  ]);
  expect(read('seen')).toBe('\n\nfile\n');
});

test("the library's restart settles once the dependents are back", () => {
  const { dir, env } = projectWith({
    'units/db.service': noting('db'),
    'units/web.service': noting('web', `ExecStartPre=sleep 0.3\n${needing('db')}`),
    'main.mjs': `import { boot } from '${project}/dist/lib/index.js';
      const stack = await boot({ project: '.', unit: 'web' });
      await stack.restart('db');
      console.log(stack.status('web').activeState, stack.status('web').job);
      await stack.shutdown();`,
  });
  expect(run([], { program: 'main.mjs', cwd: dir, env }).all).toBe('active undefined\n');
});

test('after an edit of Units=, up starts no second manager, and down still finds the first', () => {
  const { bootwave, write, starts } = projectWith({ 'units/a.service': noting('a') });
  bootwave('up -d');
  write({ 'bootwave.conf': 'Units=units more\n', 'more/.keep': '' });
  expect(bootwave('up -d')).toMatchObject({ status: 1, stderr: expect.stringContaining('bootwave down') });
  expect([bootwave('down').status, starts()]).toEqual([0, ['a']]);
});
