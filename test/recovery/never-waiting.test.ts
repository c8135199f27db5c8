import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { existsSync, mkdirSync, readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { createConnection } from 'node:net';
import { dirname } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { expect, onTestFinished, test } from 'vitest';
import { folderWith, node, stack, until } from '../support/live.js';
import { clientOf, managerUnder } from '../support/managers.js';
import { service } from '../support/memory.js';
import { needs } from '../support/needs.js';

const DAEMON = service('', 'Type=exec | ExecStart=/bin/sleep 1000');
const numbers = (count) => `Type=oneshot | ExecStart=seq -f "line %%.0f of a service that has much to say" ${count}`;
const figureOf = (pid, file, key) => Number(readFileSync(`/proc/${pid}/${file}`, 'utf8').split(key)[1].match(/\d+/));

/** A client that sends its request, and reads nothing. */
async function stalled(units, path) {
  const connection = createConnection(units.socket()).pause();
  onTestFinished(() => void connection.destroy());
  await once(connection, 'connect');
  connection.write(`GET ${path} HTTP/1.0\r\n\r\n`);
  return connection;
}

/** Runs a command on a terminal that nobody reads until a line comes on standard input. */
const UNREAD_TERMINAL = `import os, pty, sys
pid, terminal = pty.fork()
if pid == 0: os.execv(sys.argv[1], sys.argv[1:])
sys.stdin.readline()
while True: os.write(1, os.read(terminal, 65536))`;

needs('python3')(
  'a terminal that nobody reads holds nothing up, and is told later how much it has missed',
  async () => {
    const units = stack({
      'main.target': '[Unit]\n',
      ...Object.fromEntries(['a', 'b', 'c'].map((name) => [`${name}.service`, service('', numbers(90_000))])),
    });
    const manager = units.start(['main.target'], { before: ['python3', '-c', UNREAD_TERMINAL], stdio: 'pipe' });
    await until(units.socket);
    for (const name of ['a', 'b', 'c']) expect(units.command('start', name).status).toBe(0);
    expect(units.command('status', '--json').json().replaced).toBe(0);
    expect(units.command('logs', 'c', '-n', '1').stdout).toContain('line 90000 of');
    manager.child.stdin.write('\n');
    await manager.says(/\(\d+ lines of output are left out here, as nobody was reading\)/);
    units.command('down');
  },
);

test('after a stall, the messages that wait count before a watchdog does', async () => {
  const units = stack({
    'a.service': service(
      '',
      `Type=notify | WatchdogSec=1 | ExecStart=${node(`notify('READY=1'); setInterval(() => notify('WATCHDOG=1'), 200);`)}`,
    ),
  });
  const pid = managerUnder((await units.boot()).child.pid);
  const { mainPid } = units.status('a');
  process.kill(pid, 'SIGSTOP');
  // The stall has to outlast the watchdog.
  await sleep(1500);
  process.kill(pid, 'SIGCONT');
  expect(units.status('a')).toMatchObject({ activeState: 'active', mainPid });
});

test('clients that do not read cost little, and one that reads again has missed no line', async () => {
  const units = stack({
    'main.target': '[Unit]\n',
    'a.service': service('', numbers(100_000)),
    'b.service': service('', numbers(100_000)),
    'settings.conf': 'LogFileSize=64M\n',
  });
  const pid = managerUnder((await units.boot(['--quiet', '--config', `${units.dir}/settings.conf`])).child.pid);
  units.command('start', 'a');
  await clientOf(units).get('/logs', { lines: 10_000 });
  const before = figureOf(pid, 'status', 'VmRSS:');
  const followers = await Promise.all(Array.from({ length: 20 }, () => stalled(units, '/logs?follow=true&lines=0')));
  await Promise.all(Array.from({ length: 10 }, () => stalled(units, '/logs?lines=100000')));
  await clientOf(units).get('/logs', { lines: 100_000, pattern: 'none' });
  units.command('start', 'b');
  expect(figureOf(pid, 'status', 'VmRSS:') - before).toBeLessThan(60_000);
  let text = '';
  followers[0].on('data', (chunk) => (text += chunk)).resume();
  await until(() => text.includes('line 100000 of'));
  expect(Array.from(text.matchAll(/"line (\d+)/g), ([, number]) => number).join()).toBe(
    Array.from({ length: 100_000 }, (_, index) => index + 1).join(),
  );
  const newest = await clientOf(units).get('/logs', { lines: 5000 });
  expect([newest.length, newest[0].message, newest.at(-1).message]).toEqual([
    5000,
    expect.stringMatching(/^line 95001 /),
    expect.stringMatching(/^line 100000 /),
  ]);
});

needs('root', 'python3')("one user's connections do not shut another user out", async () => {
  const units = stack({ 'a.service': DAEMON });
  await units.boot();
  const connect = `import socket, sys
def connect():
    link = socket.socket(socket.AF_UNIX); link.connect(sys.argv[1]); return link
`;
  const as = (uid, code) => {
    const child = spawn('/usr/bin/python3', ['-ISuc', connect + code, units.socket()], { uid, gid: uid });
    onTestFinished(() => void child.kill());
    return once(child.stdout, 'data').then(String);
  };
  await as(60_001, 'links = [connect() for _ in range(900)]; links[-1].recv(1); print(); sys.stdin.read()');
  expect(
    await as(60_002, 'link = connect(); link.send(b"GET /healthz HTTP/1.0\\r\\n\\r\\n"); print(link.recv(12))'),
  ).toContain('HTTP/1.1 200');
});

test('transient units share one log, in which each is still found', async () => {
  const units = stack({ 'a.service': DAEMON });
  await units.boot();
  for (const name of ['one', 'two'])
    await clientOf(units).post('/transient', { name, command: ['echo', name], properties: ['Type=oneshot'] });
  expect(readdirSync(`${dirname(units.socket())}/logs`)).toEqual(['transient.log']);
  expect(units.command('logs', 'one').stdout).toMatch(/^[^\n]*: one\n$/);
});

test('another process removes a large tree', async () => {
  const watch = folderWith({
    'watch.cjs': `if (process.argv[2] === 'do-chore') require('node:fs').appendFileSync('@DIR@/chores', process.argv[3]);`,
  });
  const units = stack({ 'a.service': service('', 'Type=oneshot | CacheDirectory=big | ExecStart=true') });
  await units.boot([], { env: { NODE_OPTIONS: `-r ${watch}/watch.cjs` } });
  mkdirSync(`${units.dir}/cache/big/inner`);
  for (let count = 0; count < 1000; count++) writeFileSync(`${units.dir}/cache/big/inner/${count}`, '');
  await clientOf(units).post('/unit/{name}/clean', { name: 'a' });
  expect([existsSync(`${units.dir}/cache/big`), readFileSync(`${watch}/chores`, 'utf8')]).toEqual([false, 'remove']);
});

needs('namespaces')('as PID 1, a SIGTERM that comes while Node is still starting is not lost', async () => {
  const units = stack({
    'a.service': DAEMON,
    // This runs before any of bootwave does: once in the process that becomes the anchor, and once in the manager.
    'early.cjs': `if (Boolean(process.env.BOOTWAVE_ANCHOR) === (process.env.WHEN === 'manager')) process.kill(1, 'SIGTERM');`,
  });
  for (const WHEN of ['anchor', 'manager']) {
    const before = ['unshare', '--pid', '--fork', '--mount-proc', '--kill-child'];
    const manager = units.start(['main.target'], { before, env: { WHEN, NODE_OPTIONS: `-r ${units.dir}/early.cjs` } });
    expect([await manager.exited, manager.output], WHEN).toEqual([0, '']);
  }
});
