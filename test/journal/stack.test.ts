// A stack's logs through `bootwave logs`, `journalctl`, the REST API and the library, with a manager and after it.
import { expect, onTestFinished, test, vi } from 'vitest';
import { Client } from '../../src/control/client.js';
import { boot as bootInProcess } from '../../src/index.js';
import { run, stack, until } from '../support/live.js';

const oneshot = (command, more = '') => `[Service]\nType=oneshot\n${more}\nExecStart=${command}\n`;
const FILES = {
  'web.service': oneshot(
    `sh -c 'echo "order 1"; echo "<3>Order 2 lost"; echo "<7>detail"; echo "order 3"'`,
    'SyslogIdentifier=till\nLogLevelMax=info\nLogExtraFields=TEAM=shop',
  ),
  'job.service': `[Unit]\nAfter=web.service\n${oneshot('echo careful', 'SyslogLevel=warning')}`,
  'quiet.service': oneshot('true'),
};
const objects = ({ stdout }) =>
  stdout
    .split('\n')
    .slice(0, -1)
    .map((line) => JSON.parse(line));

test('logs filters alike from the manager and, once that has gone, from its files', { timeout: 120_000 }, async () => {
  const { boot, command } = stack(FILES);
  await boot();
  const messages = (...args) => objects(command('logs', '--json', ...args)).map(({ message }) => message);
  const { cursor } = objects(command('logs', '--json', 'web'))[0];
  for (const isRunning of [true, false]) {
    expect(messages('-p', 'warning', '-b', '0')).toEqual(['Order 2 lost', 'careful']);
    expect(messages('-t', 'till', '-g', 'order [[:digit:]]', '-n', '2')).toEqual(['Order 2 lost', 'order 3']);
    expect(messages('--match', 'TEAM=shop', '--after', cursor, '-n', '1')).toEqual(['Order 2 lost']);
    expect(messages('--until', '1 hour ago')).toEqual([]);
    expect(messages('--all', 'job')).toEqual([
      'Starting job.service...',
      'careful',
      'job.service: Deactivated successfully.',
      'Finished job.service.',
    ]);
    expect(command('logs', 'quiet')).toMatchObject({ status: 0, all: '' });
    expect(command('logs', 'wbe')).toMatchObject({ status: 1, stderr: expect.stringContaining('did you mean web?') });
    expect(command('logs', '-p', 'loud')).toMatchObject({
      status: 2,
      stderr: expect.stringContaining('"loud" is not a priority'),
    });
    if (isRunning) command('down');
  }
});

test('a log longer than a page comes whole, in either direction, with or without the manager', async () => {
  const { boot, command, dir, env, socket } = stack({ 'a.service': oneshot('seq 4500') });
  await boot(['--quiet']);
  run(['link-tools', `${dir}/bin`]);
  const options = { program: `${dir}/bin/journalctl`, env: { ...env, BOOTWAVE_SOCKET: socket() } };
  const numbers = (...args) =>
    run(['-t', 'seq', '-o', 'cat', ...args], options)
      .stdout.trim()
      .split('\n')
      .map(Number);
  const all = Array.from({ length: 4500 }, (_, index) => index + 1);
  expect([numbers(), numbers('-r'), numbers('-n', '4100')]).toEqual([all, all.toReversed(), all.slice(-4100)]);
  command('down');
  expect(numbers()).toEqual(all);
});

test('a follower gets only what passes its filter, under the cursors that a later read gives', async () => {
  const { boot, command, start, dir } = stack(FILES);
  await boot();
  const follower = start(['-f', '--json', '-p', 'err'], { verb: ['logs', '--units', dir] });
  await follower.says(/lost/);
  command('start', 'web');
  await until(() => follower.output.split('\n').length > 2);
  command('down');
  expect(await follower.exited).toBe(0);
  expect(follower.output).toBe(command('logs', '--json', '-p', 'err').stdout);
});

test('a pattern that never ends is refused, and the manager goes on', async () => {
  const { boot, socket } = stack({ 'a.service': oneshot(`echo ${'a'.repeat(60)}!`) });
  await boot();
  const client = new Client({ socket: socket() });
  await expect(client.get('/logs', { pattern: '^(a+)+$' })).rejects.toMatchObject({
    status: 400,
    message: 'the pattern is too slow',
  });
  const [entry] = await client.get('/unit/{name}/logs', { name: 'a', pattern: '!', fields: true });
  expect(entry).toMatchObject({
    priority: 6,
    fields: { _UID: [String(process.getuid())], _TRANSPORT: ['stdout'], _COMM: ['echo'] },
  });
});

test('the library filters too', async () => {
  const { dir, env } = stack(FILES);
  for (const [name, value] of Object.entries(env)) vi.stubEnv(name, value);
  onTestFinished(() => vi.unstubAllEnvs());
  const running = await bootInProcess({ units: [dir], unit: 'main.target' });
  onTestFinished(() => running.shutdown());
  const [lost] = running.logs('web', { priority: 'err', fields: true });
  expect(lost.fields).toMatchObject({ TEAM: ['shop'], _SYSTEMD_INVOCATION_ID: [running.status('web').invocationId] });
  expect(running.logs('web', { after: lost.cursor }).map(({ message }) => message)).toEqual(['order 3']);
  expect(running.logs('web', 2)).toHaveLength(2);
});
