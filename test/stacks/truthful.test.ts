// What `up`, `ps` and /readyz say of a stack, where a service ends, is restarted by hand, or `up` is suspended.
import { expect, test } from 'vitest';
import { BOOTWAVE, stack as folderOfUnits, isAlive, until } from '../support/live.js';
import { clientOf, crash } from '../support/managers.js';
import { needs } from '../support/needs.js';
import { noting, projectWith, script } from '../support/project.js';
import { inTerminal } from '../support/terminal.js';

const isReady = (stack) =>
  clientOf(stack)
    .get('/readyz')
    .then(
      ({ ok }) => ok,
      ({ status }) => (status === 503 ? false : status),
    );

test.each([
  ['is alone', ''],
  ['is restarted', 'Restart=always\nRestartSec=1h'],
  ['is restarted directly', 'Restart=always\nRestartMode=direct\nRestartSec=1h'],
])('a service that ends on its closed input and %s is not up', (_, more) => {
  const { bootwave, write } = projectWith({ 'units/good.service': noting('good') });
  const failure = { status: 1, stderr: expect.stringMatching(/a.service: it exited with code 0 right after.*TTY=yes/) };
  bootwave('up -d');
  write({ 'units/a.service': `[Service]\nExecStart=cat\n${more}\n` });
  expect(bootwave('up')).toMatchObject(failure);
  bootwave('down');
  expect(bootwave('up -d')).toMatchObject(failure);
});

test('a service that is meant to end, or is skipped, is no failure to up or /readyz', async () => {
  const stack = projectWith({
    'units/once.service': script('true', 'Type=oneshot'),
    'units/stays.service': script('true', 'RemainAfterExit=yes'),
    'units/unmet.service': noting('unmet', '[Unit]\nConditionPathExists=/nosuch'),
    'units/declines.service': noting('declines', 'ExecCondition=false'),
    'units/out.service': noting('out'),
  });
  expect([stack.bootwave('up -d -x out').status, await isReady(stack)]).toEqual([0, true]);
});

test.each(['kill a -s KILL', 'kill a -s TERM', 'stop a'])(
  "/readyz fails for a project's service after `%s`",
  async (line) => {
    const stack = projectWith({ 'units/a.service': noting('a'), 'units/first.service': noting('first') });
    stack.bootwave('up -d first');
    expect(await isReady(stack)).toBe(true);
    stack.bootwave('up a');
    await crash(stack);
    stack.bootwave(line);
    await until(async () => (await isReady(stack)) === false);
    stack.bootwave('up a');
    expect(await isReady(stack)).toBe(true);
  },
);

test('/readyz fails where a service has failed that a folder of units only wants', async () => {
  const units = folderOfUnits({ 'a.service': '[Service]\nExecStart=sleep 600\n' });
  await units.boot();
  expect(await isReady(units)).toBe(true);
  units.command('kill', 'a', '-s', 'KILL');
  await until(async () => (await isReady(units)) === false);
});

test.each([[['restart db']], [['stop db', 'start web']]])(
  '%j by hand never meets the start limit of a project',
  (lines) => {
    const limit = '[Unit]\nStartLimitIntervalSec=1h\nStartLimitBurst=2\n';
    const { bootwave } = projectWith({
      'units/db.service': noting('db', limit),
      'units/web.service': noting('web', `${limit}Requires=db.service\nAfter=db.service`),
    });
    bootwave('up -d');
    for (let round = 0; round < 3; round++) for (const line of lines) expect(bootwave(line).stderr).toBe('');
    expect(bootwave('ps').stdout).toMatch(/db +running.*\nweb +running/);
  },
);

test.each(['up', 'restart a', 'start a'])(
  'a crash loop meets the start limit, and is over after a fix and `%s`',
  async (line) => {
    const { bootwave, write, status } = projectWith({
      'a.sh': 'exec sleep 600',
      'units/a.service': script('. ./a.sh', 'Restart=always\nRestartSec=10ms'),
    });
    bootwave('up -d');
    write({ 'a.sh': 'exit 3' });
    bootwave('kill a -s KILL');
    await until(() => /started more than/.test(status('a').cause));
    expect(bootwave('ps').stdout).toContain('CRASH LOOP');
    write({ 'a.sh': 'exec sleep 600' });
    expect([bootwave(line).status, bootwave('ps').stdout]).toEqual([
      0,
      expect.stringMatching(/\na +running +\S+ +0 .*\n$/),
    ]);
  },
);

needs('tmux')('while up is suspended with Ctrl-Z, commands say so and change nothing, and down ends it', async () => {
  const stack = projectWith({ 'units/a.service': script('echo hello; exec sleep 600') });
  const { bootwave, dir } = stack;
  const { press, shows, tmux } = inTerminal(stack, '--version');
  tmux('respawn-pane', '-k', 'bash --norc');
  press(`${process.execPath} ${BOOTWAVE} up`, 'Enter');
  await shows(/Everything is up/);
  const { mainPid } = stack.status('a');
  const suspend = async () => {
    press('C-z');
    await until(() => new RegExp(`^suspended .* ${dir}$`, 'm').test(bootwave('ls').stdout));
  };
  await suspend();
  for (const line of ['ps', 'restart a', 'up'])
    expect(bootwave(line), line).toMatchObject({ status: 1, stderr: expect.stringMatching(/is suspended.*`fg`/) });
  expect(bootwave('logs a').stdout).toContain('hello');
  press('fg', 'Enter');
  await until(() => bootwave('ps').status === 0);
  expect(stack.status('a').mainPid).toBe(mainPid);
  await suspend();
  expect([bootwave('down').status, isAlive(mainPid)]).toEqual([0, false]);
});

test('up gives the reason for each restart, and never a value', () => {
  const { bootwave, write } = projectWith({
    '.env': 'A=secret\nURL=//${HOST:-here}\n',
    'units/db.service': noting('db'),
    'units/web.service': noting('web', '[Unit]\nRequires=db.service'),
  });
  const reasons = (env) => bootwave('up -q', { env }).stdout.split('\n').slice(0, -2);
  bootwave('up -d');
  expect(reasons({ UNRELATED: 'x' })).toEqual([]);
  write({ 'units/db.service': noting('edited') });
  expect(reasons()).toEqual(['db.service: the unit file has changed', 'web.service: because of db.service']);
  write({ '.env': 'A=other\nURL=//${HOST:-here}\n' });
  expect(reasons({ HOST: 'there' })).toEqual([
    "db.service, web.service: A changed in the .env files, and this shell's environment sets URL otherwise than that of the last `up`",
  ]);
  expect(bootwave('logs db').stdout).toContain('restarting: A changed in the .env files');
});

test.each(['up', 'boot', 'up on a running stack'])("with %s, standard output is the command's alone", (form) => {
  const { bootwave, write } = projectWith({ 'units/a.service': script('while echo tick; do sleep 0.02; done') });
  if (form.includes('running')) bootwave('up -d');
  write({ 'units/b.service': noting('b') });
  const { status, stdout, stderr } = bootwave([
    form.split(' ')[0],
    '--',
    'sh',
    '-c',
    'echo one >&2; echo out; sleep 0.2; echo two >&2',
  ]);
  expect([status, stdout, stderr]).toEqual([0, 'out\n', expect.stringMatching(/started +b.service/)]);
  if (form !== 'boot') expect(stderr).toContain('one\ntwo\n');
});
