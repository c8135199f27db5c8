import {
  closeSync,
  cpSync,
  openSync,
  readdirSync,
  readFileSync,
  readlinkSync,
  renameSync,
  rmSync,
  symlinkSync,
  writeFileSync,
  writeSync,
} from 'node:fs';
import { describe, expect, test } from 'vitest';
import { BOOTWAVE, folderWith, isAlive, project, run, stack, until } from '../support/live.js';
import { clientOf, crash, managerUnder, successorOf } from '../support/managers.js';
import { service } from '../support/memory.js';

const DAEMON = service('', 'Type=exec | ExecStart=/bin/sleep 1000');
/** Loaded into each manager. It makes one throw on SIGUSR2, and all end at their start while a file is there. */
const SABOTAGE = `if (process.env.BOOTWAVE_ANCHOR && require('node:fs').existsSync('@DIR@/broken')) process.exit(9);
process.on('SIGUSR2', function sabotage() { throw new TypeError('a bug'); });`;
const sabotaged = (units) => ({ env: { NODE_OPTIONS: `--require ${units.dir}/sabotage.cjs` } });

describe('a manager that crashes', () => {
  test('is replaced under the same anchor, and status says how it ended', async () => {
    const units = stack({ 'a.service': DAEMON });
    const manager = await units.boot();
    const { mainPid } = units.status('a');
    const before = units.command('status', '--json').json();
    expect(before).toMatchObject({ anchorPid: manager.child.pid, replaced: 0, pid: managerUnder(manager.child.pid) });
    await crash(units);
    expect(units.command('status', '--json').json()).toMatchObject({
      anchorPid: manager.child.pid,
      replaced: 1,
      lastCrash: { cause: 'it was killed by SIGKILL' },
    });
    expect(units.command('status').stdout).toMatch(
      /replaced 1 time\.\nIt last crashed .* ago: it was killed by SIGKILL/,
    );
    expect(units.status('a').mainPid).toBe(mainPid);
    expect(units.command('down').status).toBe(0);
    expect(await manager.exited).toBe(0);
    expect(manager.output.match(/main.target is reached/g)).toHaveLength(1);
  });

  test('on an exception leaves its stack in the log and in status', async () => {
    const units = stack({ 'a.service': DAEMON, 'sabotage.cjs': SABOTAGE });
    const manager = await units.boot([], sabotaged(units));
    const pid = managerUnder(manager.child.pid);
    process.kill(pid, 'SIGUSR2');
    const { lastCrash } = await successorOf(clientOf(units), pid);
    expect(lastCrash).toMatchObject({
      cause: 'it met an error: TypeError: a bug',
      stack: expect.stringContaining('sabotage.cjs'),
    });
    await manager.says(/replaced, as it met an error: TypeError: a bug\n.*at .*sabotage/);
    expect(units.status('a').activeState).toBe('active');
  });

  test('or hangs is replaced too', async () => {
    const units = stack({ 'a.service': DAEMON, 'settings.conf': 'ManagerWatchdogSec=1\n' });
    const manager = await units.boot(['--config', `${units.dir}/settings.conf`]);
    const pid = managerUnder(manager.child.pid);
    process.kill(pid, 'SIGSTOP');
    expect((await successorOf(clientOf(units), pid)).lastCrash.cause).toBe('it stopped answering, and was killed');
    expect(units.status('a').activeState).toBe('active');
  });

  test('again and again is retried while the services run on, and comes back once it can', async () => {
    const units = stack({ 'a.service': DAEMON, 'sabotage.cjs': SABOTAGE });
    const manager = await units.boot([], sabotaged(units));
    const { mainPid } = units.status('a');
    units.write({ broken: '' });
    process.kill(managerUnder(manager.child.pid), 'SIGKILL');
    await manager.says(/(the manager keeps ending, and the services run on without it. It ended with code 9\n.*){3}/s);
    rmSync(`${units.dir}/broken`);
    expect(units.status('a')).toMatchObject({ activeState: 'active', mainPid });
  });

  test('for good leaves the anchor to end the services on SIGTERM', async () => {
    const units = stack({
      'a.service': service(
        '',
        `ExecStart=sh -c 'trap "echo asked >@DIR@/end; exit" TERM; echo $$$$ >@DIR@/pid; sleep 1000 & wait'`,
      ),
      'sabotage.cjs': SABOTAGE,
    });
    const manager = await units.boot([], sabotaged(units));
    const pid = await units.pidIn('pid');
    units.write({ broken: '' });
    process.kill(managerUnder(manager.child.pid), 'SIGKILL');
    await manager.says(/keeps ending/);
    manager.child.kill('SIGTERM');
    expect(await manager.exited).toBe(1);
    expect([units.read('end'), isAlive(pid)]).toEqual(['asked\n', false]);
  });

  test('with damaged records kills nothing, boots nothing again, and still ends all at the shutdown', async () => {
    const units = stack({ 'a.service': service('', `ExecStart=sh -c 'echo $$$$ >>@DIR@/pid; exec sleep 1000'`) });
    const manager = await units.boot();
    const [anchor, pid] = [manager.child.pid, await units.pidIn('pid')];
    const first = managerUnder(anchor);
    process.kill(first, 'SIGSTOP');
    const memory = readdirSync(`/proc/${anchor}/fd`)
      .map((fd) => `/proc/${anchor}/fd/${fd}`)
      .find((path) => readlinkSync(path).includes('memfd:bootwave'));
    const fd = openSync(memory, 'r+');
    writeSync(fd, 'rubbish', readFileSync(memory).lastIndexOf('"a.service"'));
    closeSync(fd);
    process.kill(first, 'SIGKILL');
    await manager.says(
      /the states of all units are lost, as the earlier manager's records are damaged: their checksum is wrong/,
    );
    await crash(units);
    expect([isAlive(pid), units.read('pid')]).toEqual([true, `${pid}\n`]);
    manager.child.kill('SIGTERM');
    expect(await manager.exited).toBe(0);
    expect(isAlive(pid)).toBe(false);
  });

  test('runs the command once, and the anchor exits with its code', async () => {
    const units = stack({ 'a.service': DAEMON });
    const manager = await units.boot([
      '--',
      'sh',
      '-c',
      `echo $$ >>${units.dir}/runs; until test -e ${units.dir}/go; do sleep 0.02; done; exit 5`,
    ]);
    const pid = await units.pidIn('runs');
    await crash(units);
    const second = managerUnder(manager.child.pid);
    process.kill(second, 'SIGSTOP');
    units.write({ go: '' });
    await until(() => !isAlive(pid));
    process.kill(second, 'SIGKILL');
    expect([await manager.exited, units.read('runs')]).toEqual([5, `${pid}\n`]);
  });

  test('in a shutdown goes on with it, in order', async () => {
    const stop = (name) => `sh -c 'echo ${name} >>@DIR@/stops; until test -e @DIR@/go; do sleep 0.02; done'`;
    const units = stack({
      'a.service': `${DAEMON}ExecStop=${stop('a')}\n`,
      'b.service': `${DAEMON}ExecStop=${stop('b')}\n[Unit]\nAfter=a.service\n`,
    });
    const manager = await units.boot();
    const down = units.start([], { verb: ['down', '--units', units.dir] });
    await until(() => units.read('stops'));
    await crash(units);
    expect(down.child.exitCode).toBe(null);
    units.write({ go: '' });
    expect([await manager.exited, await down.exited, units.read('stops')]).toEqual([0, 0, 'b\na\n']);
  });

  test('gives the client of a job an error, and the job goes on', async () => {
    const units = stack({
      'slow@.service': service(
        '',
        `Type=oneshot | RemainAfterExit=yes | ExecStart=sh -c 'echo >>@DIR@/runs; until test -e @DIR@/go; do sleep 0.02; done'`,
      ),
    });
    await units.boot();
    const start = units.start(['slow@1'], { verb: ['start', '--units', units.dir] });
    await until(() => units.read('runs'));
    await crash(units);
    expect(await start.exited).toBe(1);
    await start.says(/the manager went away before it had answered/);
    units.write({ go: '' });
    await until(() => units.status('slow@1').activeState === 'active');
    expect(units.read('runs')).toBe('\n');
  });

  test('keeps transient units, the TCP port with its token, and those who follow the log', async () => {
    const units = stack({
      'a.service': service('', `ExecStart=sh -c 'trap "echo two" USR1; echo one; while :; do sleep 1000 & wait; done'`),
    });
    const manager = await units.boot(['--listen', '0']);
    const [, url, file] = await manager.says(/listens on (\S+), and its token is in (\S+)/);
    const headers = { Authorization: `Bearer ${readFileSync(file, 'utf8').trim()}` };
    const logs = units.start(['a', '--follow'], { verb: ['logs', '--units', units.dir] });
    await logs.says(/one/);
    await clientOf(units).post('/transient', { name: 'made', command: ['sleep', '1000'] });
    const { mainPid } = units.status('made');
    await crash(units);
    expect(await (await fetch(`${url}/unit/made`, { headers })).json()).toMatchObject({ loadState: 'loaded', mainPid });
    process.kill(units.status('a').mainPid, 'SIGUSR1');
    await logs.says(/two/);
    expect(logs.output.match(/one|two/g)).toEqual(['one', 'two']);
    units.command('down');
    expect(await logs.exited).toBe(0);
  });

  test('leaves the next one to say how many lines a rate limit has dropped', async () => {
    const limit = 'LogRateLimitBurst=3 | LogRateLimitIntervalSec=1h';
    const units = stack({ 'a.service': service('', `${limit} | ExecStart=sh -c 'seq 10; exec sleep 1000'`) });
    const manager = units.start();
    await manager.says(/\| 10\n/);
    // The answer to a request comes after the commit of those lines.
    await clientOf(units).get('/');
    await crash(units);
    expect(units.command('logs', 'a').stdout).toMatch(/ 3\n.*Suppressed 7 messages from a.service\n$/);
  });

  test('still sees the line that Ready=log: waits for, though an earlier manager has logged it', async () => {
    const units = stack({
      'a.service': `${service('', `ExecStart=sh -c 'echo listening; exec sleep 1000'`)}[X-Bootwave]\nReady=log:listening\nReady=exec:test -e @DIR@/go\n`,
    });
    const manager = units.start();
    await manager.says(/\| listening/);
    await crash(units);
    units.write({ go: '' });
    await manager.says(/main.target is reached/);
  });
});

test('killing the anchor ends everything, also after a manager has been replaced', async () => {
  const units = stack({ 'a.service': DAEMON });
  const manager = await units.boot();
  const [{ pid }, { mainPid }] = [await crash(units), units.status('a')];
  manager.child.kill('SIGKILL');
  await until(() => !isAlive(pid) && !isAlive(mainPid));
});

describe('daemon-reexec', () => {
  /** A copy of the built package, with the text of its bundles changed. */
  function install(change = (text) => text) {
    const folder = folderWith();
    for (const part of ['dist/bin', 'dist/native', 'targets'])
      cpSync(`${project}/${part}`, `${folder}/${part}`, { recursive: true, verbatimSymlinks: true });
    for (const name of readdirSync(`${folder}/dist/bin`)) {
      const path = `${folder}/dist/bin/${name}`;
      if (name.endsWith('.cache')) rmSync(path);
      else writeFileSync(path, change(readFileSync(path, 'utf8')));
    }
    return folder;
  }
  const link = (units, folder) => {
    symlinkSync(folder, `${units.dir}/next`);
    renameSync(`${units.dir}/next`, `${units.dir}/installed`);
  };
  async function bootInstalled(units, folder, args = []) {
    link(units, folder);
    const manager = units.start(['main.target', ...args], {
      program: BOOTWAVE.replace(project, `${units.dir}/installed`),
    });
    await manager.says(/main.target is reached/);
    return manager;
  }
  const { version } = JSON.parse(readFileSync(`${project}/package.json`, 'utf8'));

  test('takes up a new bootwave with its anchor, and until then the old one needs none of its files', async () => {
    const units = stack({ 'a.service': service('', `ExecStart=sh -c 'echo hello; exec sleep 1000'`) });
    const [old, next] = [install(), install((text) => text.replaceAll(`"${version}"`, '"99.0.0"'))];
    const manager = await bootInstalled(units, old);
    const { mainPid } = units.status('a');
    link(units, next);
    rmSync(`${old}/dist/bin`, { recursive: true });
    await until(() => units.command('logs', 'a').stdout.includes('hello'));
    expect(units.command('daemon-reexec', '--json').json()).toMatchObject({
      ok: true,
      bootwave: '99.0.0',
      replaced: 1,
    });
    expect(readlinkSync(`/proc/${manager.child.pid}/exe`)).toContain(next);
    expect(units.command('status', '--json').json().lastCrash).toBeUndefined();
    expect(units.status('a').mainPid).toBe(mainPid);
    expect([units.command('restart', 'a').status, units.command('down').status, await manager.exited]).toEqual([
      0, 0, 0,
    ]);
  });

  test.each([
    [
      'other records',
      (text) => text.replace(/RECORDS_VERSION=1\b/, 'RECORDS_VERSION=7'),
      /records are of version 1, and this bootwave reads only version 7/,
    ],
    [
      'another anchor',
      (text) => text.replace(/ANCHOR_VERSION=1\b/, 'ANCHOR_VERSION=7'),
      /anchor is of version 1, and this bootwave knows only version 7/,
    ],
    ['a broken program', () => 'process.exit(3)', /it exited with code 3/],
  ])('is refused by a bootwave with %s, and the manager stays', async (_, change, message) => {
    const units = stack({ 'a.service': DAEMON });
    const manager = await bootInstalled(units, install());
    const pid = managerUnder(manager.child.pid);
    link(units, install(change));
    expect(units.command('daemon-reexec')).toMatchObject({ status: 1, stderr: expect.stringMatching(message) });
    expect(units.command('status', '--json').json()).toMatchObject({ pid, replaced: 0, state: 'running' });
  });

  test('is refused where the settings have become faulty', async () => {
    const units = stack({ 'a.service': DAEMON, 'settings.conf': 'Jobs=2\n' });
    await units.boot(['--config', `${units.dir}/settings.conf`]);
    units.write({ 'settings.conf': 'Jobs=many\n' });
    expect(units.command('daemon-reexec').stderr).toMatch(/the running manager stays.*settings.conf:1/);
  });

  test('works for a project whose manager is detached', async () => {
    const units = stack({ 'a.service': `${DAEMON}[Install]\nWantedBy=default.target\n` });
    const up = run(['up', '--detach', '--json', '--units', units.dir], { env: units.env }).json();
    try {
      const { mainPid } = units.status('a');
      expect(units.command('daemon-reexec').status).toBe(0);
      expect(await crash(units)).toMatchObject({ anchorPid: up.pid, replaced: 2 });
      expect([units.command('up', '--detach').status, units.status('a').mainPid]).toEqual([0, mainPid]);
    } finally {
      units.command('down');
    }
    await until(() => !isAlive(up.pid));
  });
});
