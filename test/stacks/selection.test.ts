// `up --no-deps`, `--exclude` and `--scale`.
import { expect, test } from 'vitest';
import { until } from '../support/live.js';
import { crash } from '../support/managers.js';
import { noting, projectWith, script } from '../support/project.js';

const needing = (unit) => `[Unit]\nRequires=${unit}.service\nAfter=${unit}.service\n`;
const CHAIN = {
  'units/db.service': noting('db', 'ExecStartPre=sleep 0.2\nExecStartPost=sh -c "until grep -q db starts; do :; done"'),
  'units/migrate.service': script('echo migrate >>starts', `Type=oneshot\nRemainAfterExit=yes\n${needing('db')}`),
  'units/web.service': noting('web', `Restart=always\n${needing('migrate')}`),
};
const running = ({ bootwave }) =>
  bootwave('ps --json')
    .json()
    .units.flatMap(({ name, subState }) => (subState === 'running' ? name.replace('.service', '') : []));

test('--exclude leaves one unit out, and the others start in their order', () => {
  const { bootwave, starts } = projectWith(CHAIN);
  const { status, stdout } = bootwave('up -d --exclude migrate');
  expect([status, starts()]).toEqual([0, ['db', 'web']]);
  expect(stdout).toMatch(/skipped +migrate.service: it is left out by --exclude/);
  expect(bootwave('ps').stdout).toContain('migrate: it is left out by --exclude');
  expect(bootwave('up --json').json()).toMatchObject({ ok: true, started: ['migrate.service'], restarted: [] });
});

test('what --no-deps leaves out stays out through restarts, saves and a new manager, until it is asked for', async () => {
  const stack = projectWith(CHAIN);
  const { bootwave, starts, write } = stack;
  expect(bootwave('up -d --watch --no-deps web').status).toBe(0);
  await crash(stack);
  bootwave('restart web');
  await until(() => starts().length === 2);
  bootwave('kill web -s KILL');
  await until(() => starts().length === 3);
  write({ '.env': 'A=1\n' });
  await until(() => starts().length === 4);
  expect(bootwave('start db').stdout).toBe('started db.service\n');
  expect(starts()).toEqual(['web', 'web', 'web', 'web', 'db']);
});

test('on a running stack, a unit that is left out runs on as it is, and a later up catches up', () => {
  const { bootwave, write } = projectWith(CHAIN);
  bootwave('up -d');
  write({ '.env': 'A=1\n' });
  expect(bootwave('up --json --no-deps web').json()).toMatchObject({ ok: true, restarted: ['web.service'] });
  expect(bootwave('up --json').json().reasons).toEqual({
    'db.service': 'A changed in the .env files',
    'migrate.service': 'A changed in the .env files',
    'web.service': 'because of db.service',
  });
  expect(bootwave('up').stdout).toContain('nothing has changed');
});

test('a unit that is left out may be broken, and a template stands for its instances', () => {
  const stack = projectWith({
    'units/a.service': noting('a', '[Unit]\nWants=job@1.service job@2.service'),
    'units/bad.service': '[Service]\n',
    'units/job@.service': noting('job'),
  });
  expect([stack.bootwave('up -d -x bad,job').status, running(stack)]).toEqual([0, ['a']]);
  expect([stack.bootwave('up -x bad -x job@2').status, running(stack)]).toEqual([0, ['a', 'job@1']]);
});

test('--scale runs copies of a plain service, each with its drop-ins and a port, until it is given again', async () => {
  const stack = projectWith({
    'units/w.service':
      '[Service]\nExecStart=sh -c "echo %n $$A $$PORT >>starts; exec sleep 600"\nExecStop=sh -c "echo %n >>stops"\n',
    'units/w.service.d/more.conf': '[Service]\nEnvironment=A=more\n[X-Bootwave]\nFreePort=PORT\n',
  });
  const { bootwave, starts, read } = stack;
  expect(bootwave('up -d --scale w=3').status).toBe(0);
  await crash(stack);
  const { ports, ...same } = bootwave('up --json').json();
  expect(same).toMatchObject({ ok: true, started: [], stopped: [], restarted: [] });
  expect(starts().sort()).toEqual([
    `w.service more ${ports.W_PORT}`,
    `w@2.service more ${ports.W_2_PORT}`,
    `w@3.service more ${ports.W_3_PORT}`,
  ]);
  expect([new Set(Object.values(ports)).size, stack.status('w@2').fileState]).toEqual([3, 'static']);
  expect(bootwave('up --scale w=2').stdout).toContain('w@3.service: --scale asks for fewer');
  expect([read('stops'), bootwave('ps').stdout.includes('w@3')]).toEqual(['w@3.service\n', false]);
  bootwave('up --scale w=0');
  expect([bootwave('up').status, running(stack)]).toEqual([0, []]);
  expect([bootwave('up w --scale w=4').status, running(stack)]).toEqual([0, ['w', 'w@2', 'w@3', 'w@4']]);
});

test('--scale numbers the instances of a template, also those that another unit requires', () => {
  const stack = projectWith({
    'units/a.service': noting('a', '[Unit]\nRequires=job@1.service job@2.service'),
    'units/job@.service': noting('job'),
  });
  expect([stack.bootwave('up -d job --scale job=3').status, running(stack)]).toEqual([0, ['job@1', 'job@2', 'job@3']]);
  stack.bootwave('up');
  expect([stack.bootwave('up --scale job=1').status, stack.bootwave('restart a').status]).toEqual([0, 0]);
  expect(running(stack)).toEqual(['a', 'job@1']);
});

test.each([
  ['--no-deps', 2, '--no-deps needs the names'],
  ['--exclude wbe', 1, 'did you mean web.service?'],
  ['web --exclude web', 2, 'web.service is asked for, and left out'],
  ['--scale web', 2, '--scale takes NAME=N'],
  ['--scale web=1001', 2, 'from 0 to 1000'],
  ['--scale basic.target=2', 2, 'takes a service or a template'],
  ['job', 2, 'job@.service is a template'],
])('up %s is refused, whether or not the stack runs', (words, status, message) => {
  const { bootwave } = projectWith({ 'units/web.service': noting('web'), 'units/job@.service': noting('job') });
  const refusal = { status, stderr: expect.stringContaining(message) };
  expect(bootwave(`up -d ${words}`)).toMatchObject(refusal);
  bootwave('up -d');
  expect(bootwave(`up ${words}`)).toMatchObject(refusal);
});
