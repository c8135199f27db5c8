import { readdirSync, readFileSync, statSync } from 'node:fs';
import { dirname } from 'node:path';
import { expect, test } from 'vitest';
import { readLog } from '../../src/journal/read.js';
import { folderWith, stack, until } from '../support/live.js';
import { managerUnder } from '../support/managers.js';
import { service } from '../support/memory.js';

const oneshot = (command, unit = '') => service(unit, `Type=oneshot | ExecStart=${command}`);

test('files rotate at their cap, and the newest lines read back whole and in order', async () => {
  const { boot, command, socket } = stack({
    'bootwave.conf': 'LogFileSize=64K\nLogFiles=2\n',
    'a.service': oneshot('seq 100000'),
  });
  await boot(['--quiet']);
  const lines = () => command('logs', 'a', '-n', '5000', '--json').stdout.match(/(?<="message": ?")\d+/g);
  await until(() => lines().at(-1) === '100000');
  expect(lines().map(Number)).toEqual(Array.from({ length: 5000 }, (_, index) => 95_001 + index));
  const folder = `${dirname(socket())}/logs`;
  const sizes = readdirSync(folder).map((name) => statSync(`${folder}/${name}`).size);
  expect(sizes).toHaveLength(2);
  expect(Math.max(...sizes)).toBeLessThanOrEqual(65 * 1024);
});

test('a log of version 1 reads', () => {
  const folder = folderWith({ 'a.service.log': 'bootwave-log 1\n\x1e1000 42 a.service a\none\ntwo\n' });
  const source = { time: 1000, pid: 42, unit: 'a.service', identifier: 'a' };
  expect(readLog(folder, { units: [], lines: 9 })).toEqual(['one', 'two'].map((message) => ({ ...source, message })));
});

test('output is echoed once, with escape sequences made harmless', () => {
  const { stdout } = stack({ 'a.service': oneshot('printf "he\\033]0;x\\007llo"') }).once();
  expect(stdout.match(/a.service \| he.*llo/g)).toHaveLength(1);
  expect(stdout).not.toContain('\x1b');
});

test('a flood neither grows the manager nor starves another unit, even when nobody reads the echo', async () => {
  const { boot, command } = stack({
    'main.target': '[Unit]\n',
    'flood.service': service('', 'ExecStart=/usr/bin/yes a-line-of-some-length-that-never-stops-coming'),
    'other.service': oneshot('echo still here'),
  });
  const { child } = await boot();
  const figure = (file, key) =>
    Number(
      readFileSync(`/proc/${managerUnder(child.pid)}/${file}`, 'utf8')
        .split(key)[1]
        .match(/\d+/),
    );
  child.stdout.pause();
  const before = figure('status', 'VmRSS:');
  command('start', 'flood');
  await until(() => figure('io', 'rchar:') > 500e6);
  expect(command('start', 'other').status).toBe(0);
  await until(() => command('logs', 'other').stdout.includes('still here'));
  expect(figure('status', 'VmRSS:') - before).toBeLessThan(100_000);
});

test('a closed standard output does not end the manager', async () => {
  const { boot, command } = stack({ 'a.service': oneshot('echo hello') });
  const { child, exited } = await boot();
  child.stdout.destroy();
  child.stderr.destroy();
  expect([command('start', 'a').status, command('start', 'a').status, command('down').status]).toEqual([0, 0, 0]);
  expect(await exited).toBe(0);
});
