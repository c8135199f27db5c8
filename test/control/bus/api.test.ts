import { execFileSync } from 'node:child_process';
import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { LIMITS } from '../../../src/base/limits.js';
import { parseArguments, signatureOf } from '../../../src/control/bus/method.js';
import { pathOfUnit } from '../../../src/control/properties/paths.js';
import { Variant } from '../../../src/dbus/types.js';
import { UNIT_TYPES } from '../../../src/unit/names.js';
import { callBytes, MANAGER, SYSTEMD, userManager } from '../../support/bus.js';
import { project, until } from '../../support/live.js';
import { managerUnder } from '../../support/managers.js';
import { locate, needs } from '../../support/needs.js';
import { ALL_INTERFACES, SYSTEMD_INTERFACES } from './interfaces.js';

const PROPERTIES = 'org.freedesktop.DBus.Properties';
const SLEEPER = { 'a.service': '[Service]\nType=exec\nExecStart=/bin/sleep 1000\n' };

const getAll = async ({ call }, path) =>
  Object.fromEntries(
    (await call({ path, interface: PROPERTIES, member: 'GetAll', signature: 's' }, ''))[0].map(([name, { value }]) => [
      name,
      value,
    ]),
  );

needs('systemd')('every method, signal and property of the installed systemd is served, with its signature', () => {
  for (const { name, methods, signals = {}, properties } of SYSTEMD_INTERFACES) {
    const whole = execFileSync(locate('systemd'), [`--bus-introspect=${name}`], { encoding: 'utf8' });
    const xml = whole.slice(whole.indexOf(`<interface name="${name}">`)).split('</interface>')[0];
    const types = (text, skipped) =>
      Array.from(text.matchAll(/<arg type="([^"]+)"[^>]*>/g), ([arg, type]) =>
        arg.includes(`direction="${skipped}"`) ? '' : type,
      ).join('');
    const theirs = [
      ...Array.from(
        xml.matchAll(/<method name="(\w+)">(.*?)<\/method>/gs),
        ([, each, args]) => `${each}(${types(args, 'out')})${types(args, 'in')}`,
      ),
      ...Array.from(
        xml.matchAll(/<signal name="(\w+)">(.*?)<\/signal>/gs),
        ([, each, args]) => `${each}!${types(args)}`,
      ),
      ...Array.from(xml.matchAll(/<property name="(\w+)" type="([^"]+)"/g), ([, each, type]) => `${each}:${type}`),
    ];
    const ours = [
      ...methods.map((each) => `${each.name}(${signatureOf(each.takes)})${signatureOf(each.gives)}`),
      ...Object.entries(signals).map(([each, args]) => `${each}!${signatureOf(parseArguments(args))}`),
      ...Array.from(properties().values(), (each) => `${each.name}:${each.signature}`),
    ];
    expect(theirs.length > 0 || name.endsWith('Target'), name).toBe(true);
    expect(
      theirs.filter((member) => !ours.includes(member)),
      name,
    ).toEqual([]);
  }
});

test('the manual lists each method, and what is missing for those that are not supported', () => {
  const sections = ALL_INTERFACES.filter(({ methods }) => methods.length > 0).map(({ name, methods }) => {
    const kindOf = ({ access, missing }) =>
      missing ? `Not supported: ${missing}` : access === 'anyone' ? 'Any user' : "Root, or the manager's user";
    const rows = [...new Set(methods.map(kindOf))]
      .sort((a, b) => a.startsWith('Not') - b.startsWith('Not'))
      .map((kind) => {
        const names = methods.filter((method) => kindOf(method) === kind).map((method) => `\`${method.name}\``);
        return `| ${names.join(', ')} | ${kind} |`;
      });
    return [`### ${name}`, '', '| Methods | Served to |', '| --- | --- |', ...rows].join('\n');
  });
  const page = join(project, 'docs/bus.md');
  const text = readFileSync(page, 'utf8').replace(
    /(<!-- generated -->\n).*(<!-- end -->)/s,
    `$1${sections.join('\n\n')}\n$2`,
  );
  return expect(text).toMatchFileSnapshot(page);
});

test('every property of every type of unit can be sent, and `show` prints the same value', async () => {
  const { connect, systemctl } = await userManager(SLEEPER);
  const client = await connect();
  expect(systemctl('start', 'a').status).toBe(0);
  for (const type of UNIT_TYPES) {
    const sent = await getAll(client, pathOfUnit(`a.${type}`));
    const lines = systemctl('show', '--all', `a.${type}`).stdout.trimEnd().split('\n');
    const shown = Object.fromEntries(lines.map((line) => line.split(/=(.*)/, 2)));
    const plain = Object.entries(sent).filter(([, value]) => typeof value === 'string' || typeof value === 'boolean');
    expect(plain.length).toBeGreaterThan(30);
    for (const [name, value] of plain) expect(shown[name], name).toBe({ true: 'yes', false: 'no' }[value] ?? value);
  }
  expect(await getAll(client, MANAGER.path)).toMatchObject({ SystemState: 'running', NJobs: 0 });
});

test("a unit's memory, tasks and CPU time are summed over its processes", async () => {
  const burn = 'i=0; while [ $$i -lt 100000 ]; do i=$$((i+1)); done';
  const { connect, systemctl, pidIn } = await userManager({
    // The sanitizers' runtime, which a sanitized run preloads, would multiply the memory.
    'a.service': `[Service]\nUnsetEnvironment=LD_PRELOAD\nExecStart=/bin/sh -c '${burn}; sleep 1000 & sleep 1000 & echo $$$$ >@DIR@/pid; wait'\n`,
  });
  const client = await connect();
  expect((await getAll(client, pathOfUnit('a.service'))).TasksCurrent).toBe(2n ** 64n - 1n);
  systemctl('start', 'a');
  await pidIn('pid');
  const { TasksCurrent, MemoryCurrent, CPUUsageNSec } = await getAll(client, pathOfUnit('a.service'));
  expect([TasksCurrent, MemoryCurrent > 100_000n && MemoryCurrent < 50_000_000n, CPUUsageNSec >= 10_000_000n]).toEqual([
    3n,
    true,
    true,
  ]);
});

test('what the files say of a unit follows each change on disk', async () => {
  const { connect, write } = await userManager({
    'a.service': `${SLEEPER['a.service']}[Install]\nWantedBy=test.target\n`,
    'a.service.d/old.conf': '[Unit]\n',
  });
  const client = await connect();
  await client.manager('RefUnit', 's', 'a.service');
  const read = () => getAll(client, pathOfUnit('a.service'));
  expect(await read()).toMatchObject({ UnitFileState: 'disabled', NeedDaemonReload: false });
  write({ 'config/systemd/user/a.service.d/new.conf': '[Service]\nNice=1\n' });
  expect(await read()).toMatchObject({ NeedDaemonReload: true });
  write({ 'config/systemd/user/test.target.wants/a.service -> ../a.service': '' });
  expect(await read()).toMatchObject({ UnitFileState: 'enabled' });
});

test("a job's JobNew comes before the reply and its JobRemoved after, also where there was nothing to do", async () => {
  const { connect } = await userManager(SLEEPER);
  const { manager, messages } = await connect();
  for (const method of ['TryRestartUnit', 'StartUnit', 'StartUnit', 'StopUnit']) {
    const [job] = await manager(method, 'ss', 'a.service', 'replace');
    const told = () => messages.filter((message) => message.body().includes(job));
    await until(() => told().length === 3);
    expect(told().map(({ member }) => member ?? 'reply')).toEqual(['JobNew', 'reply', 'JobRemoved']);
    expect(told()[2].body()[3]).toBe('done');
  }
});

test('a method that is not supported says what is missing', async () => {
  const { manager } = await (await userManager(SLEEPER)).connect();
  await expect(manager('FreezeUnit', 's', 'a.service')).rejects.toThrow(
    /Error.NotSupported: .* the manager has no cgroup tree/,
  );
});

test('a malformed, oversized or too deeply nested message ends that connection and no other', async () => {
  const { connect, manager } = await userManager();
  const bystander = await connect();
  const ping = { path: '/', interface: 'org.freedesktop.DBus.Peer', member: 'Ping' };
  const oversized = callBytes(ping);
  oversized.writeUInt32LE(LIMITS.busMessageBytes, 4);
  let nested = new Variant('y', 0);
  for (let depth = 0; depth < 100; depth++) nested = new Variant('v', nested);
  for (const [bytes, fault] of [
    [Buffer.from('GET / HTTP/1.0\r\n\r\n'), /not the start of a D-Bus message/],
    [oversized, /longer than the limit/],
    [callBytes({ ...ping, signature: 'v' }, [nested]), /nested more than 64 deep/],
    [callBytes({ ...ping, descriptorCount: 1 }), /without its descriptors/],
  ]) {
    const { socket } = await connect();
    socket.write(bytes);
    await until(() => socket.destroyed);
    await manager.says(fault);
    expect(await bystander.call(ping)).toEqual([]);
  }
});

test('a subscriber that stops reading is dropped, and leaves no descriptor behind', async () => {
  const { connect, manager } = await userManager({ 'long.target': `[Unit]\nDescription=${'x'.repeat(500_000)}\n` });
  const bystander = await connect();
  await bystander.manager('StartUnit', 'ss', 'long.target', 'replace');
  const descriptors = () => readdirSync(`/proc/${managerUnder(manager.child.pid)}/fd`).length;
  const before = descriptors();
  const { socket } = await connect();
  socket.pause();
  // One reply that is over the limit. With many small calls, the manager would stop reading them before it came to that.
  const names = Array(12).fill('long.target');
  socket.write(callBytes({ ...MANAGER, member: 'ListUnitsByNames', signature: 'as' }, [names]));
  await manager.says(new RegExp(`more than ${LIMITS.busBacklogBytes} bytes behind`));
  await until(() => descriptors() <= before);
  // One that reads gets a reply of any size.
  expect((await bystander.manager('ListUnitsByNames', 'as', names))[0]).toHaveLength(12);
});

test('a client that calls faster than it reads is held back, and gets every reply in the end', async () => {
  const { connect } = await userManager({ 'long.target': `[Unit]\nDescription=${'x'.repeat(100_000)}\n` });
  const [bystander, { socket, messages }] = [await connect(), await connect()];
  await bystander.manager('StartUnit', 'ss', 'long.target', 'replace');
  socket.pause();
  const serials = Array.from({ length: 100 }, (_, index) => index + 1);
  socket.write(Buffer.concat(serials.map((serial) => callBytes({ ...MANAGER, member: 'ListUnits' }, [], serial))));
  // Each answer to the bystander is a turn of the manager's loop, in which it could have taken more of the calls.
  for (let turn = 0; turn < 10; turn++) await bystander.manager('GetUnit', 's', 'long.target');
  socket.resume();
  await until(() => messages.some(({ replySerial }) => replySerial === serials.length));
  expect(messages.flatMap(({ replySerial }) => replySerial ?? [])).toEqual(serials);
});

test('a reference keeps an ended unit in memory until its client leaves', async () => {
  const { connect } = await userManager();
  const [holder, watcher] = [await connect(), await connect()];
  const hasHeard = (signal) =>
    watcher.messages.some((each) => each.member === signal && each.body().includes('job.service'));
  const properties = [
    ['AddRef', new Variant('b', true)],
    ['Type', new Variant('s', 'oneshot')],
    ['ExecStart', new Variant('a(sasb)', [['/bin/true', ['true'], false]])],
  ];
  await holder.manager('StartTransientUnit', 'ssa(sv)a(sa(sv))', 'job.service', 'fail', properties, []);
  await until(() => hasHeard('JobRemoved'));
  expect(await getAll(watcher, pathOfUnit('job.service'))).toMatchObject({
    ActiveState: 'inactive',
    ExecMainCode: 1,
    Transient: true,
  });
  holder.socket.destroy();
  await until(() => hasHeard('UnitRemoved'));
  await expect(watcher.manager('GetUnit', 's', 'job.service')).rejects.toThrow(`${SYSTEMD}.NoSuchUnit`);
});
