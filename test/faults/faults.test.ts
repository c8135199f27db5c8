// Real processes that behave badly, and a machine that runs short.
import { execFileSync, spawn } from 'node:child_process';
import { chownSync, existsSync, readdirSync, statSync } from 'node:fs';
import { expect, onTestFinished, test } from 'vitest';
import { inContainer } from '../support/container.js';
import { folderWith, isAlive, node, parentOf, stack, until } from '../support/live.js';
import { managerUnder } from '../support/managers.js';
import { service } from '../support/memory.js';
import { needs } from '../support/needs.js';

const DAEMON = service('', 'Type=exec | ExecStart=/bin/sleep 1000');
const descriptorsOf = (pid) => readdirSync(`/proc/${pid}/fd`).length;
const inSandbox = needs('namespaces', 'python3', 'pgrep');
const asRoot = needs('root');

inSandbox('a service that forks without end is stopped whole', async () => {
  const files = {
    'a.service': service('', 'User=54321 | Group=54321 | LimitNPROC=100 | TimeoutStopSec=1 | ExecStart=bomb'),
    '/usr/local/bin/bomb': `#!/usr/bin/perl\n$SIG{TERM} = 'IGNORE';
      while (1) { my $pid = fork; setpgrp if defined $pid && !$pid; select undef, undef, undef, 0.02; }\n`,
    '/usr/local/bin/account': `#!/bin/sh\necho b:x:54321:54321::/: >> /etc/passwd; echo b:x:54321: >> /etc/group; exec "$@"\n`,
  };
  const script = 'until [ $(pgrep -cu 54321) -ge 99 ]; do sleep 0.1; done; systemctl stop a; pgrep -cu 54321';
  expect((await inContainer(files, script, { before: ['account'] })).trace).toBe('0\n');
});

test('a flood of messages, garbage and descriptors leaves the manager whole', async () => {
  const flood = node(`const fd = fs.openSync('/dev/null', 'r');
    for (let i = 0; i < 20000; i++) notify(i % 2 ? 'STATUS=' + i : require('crypto').randomBytes(i % 6000), i % 7 ? [] : [fd, fd, fd]);
    for (const text of ['MAINPID=1', 'MAINPID=-1', 'WATCHDOG_USEC=x', 'EXTEND_TIMEOUT_USEC=-5', 'FDSTORE=1']) notify(text, [fd]);
    notify('STATUS=done'); notify('READY=1'); stay();`);
  const { boot, command, status } = stack({
    'main.target': '[Unit]\n',
    'a.service': service('', `Type=notify | ExecStart=${flood}`),
  });
  const { child } = await boot();
  const before = descriptorsOf(managerUnder(child.pid));
  expect(command('start', 'a').status).toBe(0);
  expect(status('a')).toMatchObject({ activeState: 'active', statusText: 'done' });
  expect(status('a').mainPid).not.toBe(1);
  expect(descriptorsOf(managerUnder(child.pid))).toBeLessThan(before + 10);
});

test.each([
  ['keeper', parentOf],
  ["keepers' parent", (pid) => parentOf(parentOf(pid))],
])('with the %s killed, no process is lost and the unit starts again', async (_, victimOf) => {
  const { boot, command, status } = stack({ 'a.service': DAEMON, 'b.service': DAEMON });
  const manager = await boot();
  const { mainPid } = status('a');
  const victim = victimOf(mainPid);
  expect(victim).not.toBe(manager.child.pid);
  process.kill(victim, 'SIGKILL');
  await until(() => !isAlive(victim));
  expect(command('restart', 'a').status).toBe(0);
  await until(() => !isAlive(mainPid));
  const pids = ['a', 'b'].map((unit) => status(unit).mainPid);
  expect(pids.map(isAlive)).toEqual([true, true]);
  command('down');
  expect([await manager.exited, pids.filter(isAlive)]).toEqual([0, []]);
});

needs('prlimit')('with no descriptor left a start fails with that cause, and works again later', async () => {
  const names = Array.from({ length: 80 }, (_, index) => `s${index}.service`);
  const { start, command } = stack(Object.fromEntries(names.map((name) => [name, DAEMON])));
  const manager = start(['main.target'], { before: ['prlimit', '--nofile=100:100'] });
  await manager.says(/main.target is reached/);
  const [, failed] = await manager.says(/failed +(s\d+).service: .*too many open files/);
  await until(() => command('stop', ...names).status === 0);
  expect(command('start', failed).status).toBe(0);
  expect(manager.output).not.toContain('internal error');
  manager.child.kill();
  expect(await manager.exited).toBe(0);
});

inSandbox('with no process left a start fails with that cause, and works again later', async () => {
  const names = Array.from({ length: 30 }, (_, index) => `s${index}.service`);
  const files = Object.fromEntries(names.map((name) => [name, DAEMON]));
  const before = ['prlimit', '--nproc=40', 'setpriv', '--reuid=54322', '--regid=54322', '--clear-groups'];
  const script = `systemctl is-system-running --wait; systemctl stop 's*.service'; systemctl start s9; systemctl is-active s9`;
  const first = service(`Before=${names.join(' ')}`, 'Type=oneshot | ExecStart=note up');
  const { trace, log } = await inContainer({ ...files, 'first.service': first }, script, { before, wait: 'up' });
  expect(trace, log).toBe('up\ndegraded\nactive\n');
  const causes = log.match(/(?<=failed +s\d+.service: .*could not be started: ).*/g);
  expect(new Set(causes)).toEqual(new Set(['cannot make a process: resource temporarily unavailable']));
});

test.each([
  ['boot', 'ExecStartPost', undefined],
  ['restart', 'ExecStop', 'restart'],
  ['reload', 'ExecReload', 'reload'],
])('a shutdown in the middle of a %s leaves nothing', async (_, key, verb) => {
  const { start, command, pidIn } = stack({
    'a.service': service(
      '',
      `TimeoutStopSec=1 | ExecStart=/bin/sh -c 'echo $$$$ > @DIR@/main; exec sleep 1000' | ${key}=/bin/sh -c 'echo $$$$ > @DIR@/control; exec sleep 1000'`,
    ),
  });
  const manager = start();
  const main = await pidIn('main');
  if (verb) expect(command(verb, 'a', '--no-block').status).toBe(0);
  const control = await pidIn('control');
  manager.child.kill();
  expect([await manager.exited, isAlive(main), isAlive(control)]).toEqual([0, false, false]);
});

inSandbox('a signal never reaches a process that has taken over an old id', async () => {
  const files = { 'a.service': DAEMON };
  const script = `main=$(systemctl show -P MainPID a); keeper=$(ps -o ppid= -p $main | tr -d ' ')
    kill -KILL $keeper; eventually "[ ! -e /proc/$keeper ]"; kill -KILL $main; eventually "[ ! -e /proc/$main ]"
    mount -o remount,rw /proc/sys; echo $((main - 1)) > /proc/sys/kernel/ns_last_pid; sleep 1000 & [ $! = $main ] && echo reused
    systemctl kill -s KILL a; systemctl stop a; kill -0 $main && echo alive; kill $main`;
  expect((await inContainer(files, script, { privileged: 'yes' })).trace).toBe('reused\nalive\n');
});

function bystander() {
  const child = spawn('sleep', ['1000']);
  onTestFinished(() => void child.kill());
  return child.pid;
}

needs('root', '/usr/bin/python3')("a service cannot name another's process as its main one", async () => {
  const pid = bystander();
  const own = folderWith();
  chownSync(own, 65534, 65534);
  const send = `/usr/bin/python3 -c "import os, socket; socket.socket(1, 2).sendto(b'MAINPID=${pid}\\\\nREADY=1', os.environ['NOTIFY_SOCKET'].replace('@', chr(0), 1)); os.execlp('sleep', 'sleep', '1000')"`;
  const { boot, command, status } = stack({
    'file.service': service(
      '',
      `User=nobody | Type=forking | TimeoutSec=1 | PIDFile=${own}/pid | ExecStart=/bin/sh -c 'echo ${pid} > ${own}/pid; sleep 1000 &'`,
    ),
    'message.service': service('', `User=nobody | Type=notify | ExecStart=${send}`),
  });
  await boot();
  expect([status('file').activeState, status('message').activeState]).toEqual(['failed', 'active']);
  expect(status('message').mainPid).not.toBe(pid);
  command('down');
  expect(isAlive(pid)).toBe(true);
});

asRoot('links in its own folders make the manager read, delete and chown nothing of others', async () => {
  const safe = folderWith({ secret: 'classified\n', 'deep/pid': '1\n' });
  const plant = `ln -s ${safe} %t/a/link; ln -s ${safe}/deep %t/a/sub; ln -s ${safe}/secret %t/a/pid; ln -s ${safe} %S/a/link; ln -s ${safe} %S/a/inner`;
  const as = (lines) => service('', `User=nobody | TimeoutSec=1 | ${lines}`);
  const { boot, command, dir } = stack({
    'main.target': '[Unit]\nWants=a.service\n',
    'a.service': as(
      `Type=oneshot | RemainAfterExit=yes | RuntimeDirectory=a | StateDirectory=a | ExecStart=/bin/sh -c '${plant}'`,
    ),
    'read.service': as(`Type=forking | PIDFile=%t/a/pid | ExecStart=/bin/sh -c 'sleep 1000 &'`),
    'delete.service': as('PIDFile=%t/a/sub/pid | ExecStart=/bin/true'),
    'load.service': as('Type=oneshot | LoadCredential=x:%t/a/pid | ExecStart=/bin/cat %d/x'),
    'inner.service': as('Type=oneshot | StateDirectory=a/inner | ExecStart=/bin/true'),
    'chown.service': as('User=daemon | Type=oneshot | StateDirectory=a | ExecStart=/bin/true'),
  });
  const manager = await boot();
  expect(existsSync(`${dir}/run/a/link/secret`)).toBe(true);
  for (const unit of ['read', 'delete', 'load', 'inner', 'chown']) command('start', unit);
  expect(statSync(`${dir}/state/a`).uid).toBe(1);
  command('down');
  await manager.exited;
  expect(execFileSync('find', [safe, '-user', 'root'], { encoding: 'utf8' }).trim().split('\n')).toHaveLength(4);
  expect(manager.output).not.toContain('classified');
});

// The machine's clock stays as it is: the manager's reading of it is what jumps.
test('a jump of the wall clock fires no timeout early or late', async () => {
  const { boot, status, dir } = stack({
    'jump.cjs': `const real = Date.now; let shift = 0; Date.now = () => real() + shift;
      process.on('SIGUSR2', () => { shift = shift > 0 ? -3e10 : 3e10; console.log('jumped', Math.sign(shift)); });`,
    'long.service': `${DAEMON}RuntimeMaxSec=1h\nWatchdogSec=1h\n`,
    'short.service': `${DAEMON}RuntimeMaxSec=1s\n`,
  });
  const manager = await boot([], { env: { NODE_OPTIONS: `-r ${dir}/jump.cjs` } });
  for (const said of [/jumped 1/, /jumped -1/]) {
    process.kill(managerUnder(manager.child.pid), 'SIGUSR2');
    await manager.says(said);
    expect(status('long').activeState).toBe('active');
  }
  await manager.says(/failed +short.service: it ran for longer/);
  expect(status('long').activeState).toBe('active');
});
