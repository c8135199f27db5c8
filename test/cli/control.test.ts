import { execFileSync } from 'node:child_process';
import { existsSync, readdirSync } from 'node:fs';
import { expect, test } from 'vitest';
import { createProgram } from '../../src/cli/bootwave/program.js';
import { folderWith, run, SYSTEMCTL, stack } from '../support/live.js';
import { service } from '../support/memory.js';

const FILES = {
  'db.service': service('', `ExecStart=/bin/sh -c 'echo one; echo two; exec sleep 1000' | ExecReload=/bin/echo again`),
  'web.service': `${service('Requires=db.service | After=db.service', 'ExecStart=/bin/sleep 1000')}[Install]\nWantedBy=x.target\n`,
  'once.service': service('', 'Type=oneshot | ExecStart=/bin/true'),
  'x.target': '[Unit]\nAllowIsolate=yes\n',
};

test('--dry-run prints what would happen, and changes nothing', async () => {
  const { boot, command, dir } = stack(FILES);
  await boot();
  const state = () => [command('list', '--json').json(), readdirSync(dir)];
  const before = state();
  for (const [words, expected] of [
    ['stop db', /web.service[\s\S]*db.service/],
    ['restart db', /web.service/],
    ['reload db', /db.service/],
    ['start x.target', /x.target/],
    ['isolate x.target', /web.service/],
    ['down', /web.service[\s\S]*db.service/],
    ['kill db', /would send SIGTERM to \d+/],
    ['daemon-reload', /0 units would change/],
    ['enable web', /x.target.wants\/web.service/],
    ['mask x.target --force', /x.target/],
  ])
    expect(command(...words.split(' '), '--dry-run').all, words).toMatch(expected);
  expect(state()).toEqual(before);
});

test('the verbs act, and status, wait and daemon-reload tell the truth', async () => {
  const { boot, command, status, write } = stack(FILES);
  const manager = await boot();
  const { mainPid } = status('db');
  write({ 'db.service.d/x.conf': '[Unit]\nDescription=Changed\n' });
  command('daemon-reload');
  expect(command('status', 'db').stdout).toMatch(new RegExp(`Changed[\\s\\S]*└─${mainPid} sleep 1000[\\s\\S]*two`));
  expect(command('stop', 'db').status).toBe(0);
  expect([status('web').activeState, command('wait', 'web').status]).toEqual(['inactive', 1]);
  expect([command('start', 'web').status, command('wait', 'db', 'once').status]).toEqual([0, 0]);
  expect(command('start', 'wbe')).toMatchObject({ status: 1, stderr: expect.stringContaining('wbe.service') });
  expect([command('down').status, await manager.exited]).toEqual([0, 0]);
});

test('systemctl start --wait returns once the unit has ended, and says how', async () => {
  const lasting = (code) => service('', `ExecStart=/bin/sh -c 'sleep 0.2; echo ended >@DIR@/%N; exit ${code}'`);
  const { boot, read, socket } = stack({ 'main.target': '[Unit]\n', 'a.service': lasting(0), 'b.service': lasting(2) });
  await boot();
  const systemctl = (...args) => run(args, { program: SYSTEMCTL, env: { BOOTWAVE_SOCKET: socket() } });
  expect([systemctl('start', '--wait', 'a').status, read('a')]).toEqual([0, 'ended\n']);
  expect([systemctl('restart', '--wait', 'b').status, read('b')]).toEqual([1, 'ended\n']);
  expect(systemctl('stop', '--wait', 'a').stderr).toContain('--wait goes only with start');
});

test('list-timers names each active timer and its service, and the inactive ones with --all', async () => {
  const { boot, socket } = stack({
    'main.target': '[Unit]\nWants=a.timer\nAfter=b.timer\n',
    'a.timer': '[Timer]\nOnActiveSec=1h\nUnit=job.service\n',
    'b.timer': '[Timer]\nOnActiveSec=1h\nUnit=job.service\n',
    'job.service': service(''),
  });
  await boot();
  const listed = (...flags) =>
    run(['list-timers', '--no-legend', ...flags], {
      program: SYSTEMCTL,
      env: { BOOTWAVE_SOCKET: socket() },
    }).stdout.match(/\w+\.timer +job\.service/g);
  expect(listed()).toEqual(['a.timer job.service']);
  expect(listed('--all')).toEqual(['a.timer job.service', 'b.timer job.service']);
});

test('logs and journalctl give the newest lines, and follow new ones', async () => {
  const { boot, command, start, dir, env, socket } = stack(FILES);
  await (await boot()).says(/two/);
  expect(command('logs', 'db', '-n', '1').stdout).toMatch(/^[^\n]*two\n$/);
  run(['link-tools', `${dir}/bin`]);
  const journalctl = (...args) =>
    run(args, { program: `${dir}/bin/journalctl`, env: { ...env, BOOTWAVE_SOCKET: socket() } });
  expect(journalctl('-u', 'db', '-o', 'cat', '--since', '1 hour ago').stdout).toContain('one\ntwo\n');
  expect(journalctl('-u', 'db', '-o', 'cat', '--since', 'tomorrow').stdout).not.toContain('two');
  expect(journalctl('--frobnicate').stderr).toContain('--frobnicate');
  const follower = start(['-f', 'db'], { verb: ['logs', '--units', dir] });
  await follower.says(/two/);
  command('reload', 'db');
  await follower.says(/again/);
});

test('enable and mask work with no manager', () => {
  const { command, dir } = stack(FILES);
  command('enable', 'web');
  expect(existsSync(`${dir}/x.target.wants/web.service`)).toBe(true);
  command('disable', 'web');
  expect(existsSync(`${dir}/x.target.wants/web.service`)).toBe(false);
  const root = folderWith({ 'lib/systemd/system/a.service': service() });
  const plans = () => run(['plan', 'a', '--root', root]).status;
  expect([run(['mask', 'a', '--root', root]).status, plans()]).toEqual([0, 1]);
  expect([run(['unmask', 'a', '--root', root]).status, plans()]).toEqual([0, 0]);
});

test('every command has help with examples, and wrong usage exits with 2', async () => {
  for (const command of (await createProgram()).commands)
    expect(run([command.name(), '--help']).stdout).toContain('Examples:');
  expect([run(['plna']).status, run(['plan', '--jsno']).status]).toEqual([2, 2]);
});

test('bash completes commands and flags', () => {
  const complete = (...words) =>
    execFileSync('bash', {
      encoding: 'utf8',
      input: `${run(['completion', 'bash']).stdout}
        COMP_WORDS=(bootwave ${words.join(' ')}); COMP_CWORD=${words.length}
        $(complete -p bootwave | grep -oP '(?<=-F )\\S+'); echo "\${COMPREPLY[@]}"`,
    });
  expect([complete('ver'), complete('boot', '--lock')]).toEqual(['verify\n', '--lockstep\n']);
});
