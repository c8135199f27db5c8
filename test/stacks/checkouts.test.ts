// Two checkouts of one project at once: free ports, the layers of `.env`, and `ls`.
import { once } from 'node:events';
import { readdirSync, rmSync } from 'node:fs';
import { createServer } from 'node:net';
import { expect, onTestFinished, test } from 'vitest';
import { readDotenv } from '../../src/load/project/files.js';
import { folderWith, node, until } from '../support/live.js';
import { crash } from '../support/managers.js';
import { noting, projectWith, script } from '../support/project.js';
import { freePorts } from '../support/shop.mjs';

const server = (more = '') =>
  `[Service]\nExecStart=${node("net.createServer().listen(process.env.PORT, '127.0.0.1')")}\n${more}\n[X-Bootwave]\nFreePort=PORT\nReady=tcp:\${PORT}\n`;
const FILES = {
  '.env': 'PORT=1\nURL=http://localhost:${WEB_PORT}/\n',
  'units/web.service': server('Environment=PORT=2'),
  'units/client.service': script('echo $WEB_PORT $URL $PORT >seen', 'Type=oneshot'),
};
const portsOf = ({ bootwave }) =>
  Object.assign(
    {},
    ...bootwave('ps --json')
      .json()
      .units.map((unit) => unit.freePorts),
  );

test('each checkout has a port of its own, which the stack can name and which it gets again', () => {
  const [one, two] = [projectWith(FILES), projectWith(FILES)];
  two.env.XDG_STATE_HOME = one.env.XDG_STATE_HOME;
  expect([one.bootwave('up -d').status, two.bootwave('up -d').status]).toEqual([0, 0]);
  const [port, other] = [portsOf(one).WEB_PORT, portsOf(two).WEB_PORT];
  expect(port).not.toBe(other);
  expect(one.read('seen')).toBe(`${port} http://localhost:${port}/ 1\n`);
  expect(one.bootwave('ps').stdout).toMatch(new RegExp(`web +running .* WEB_PORT=${port}\n`));
  expect(one.bootwave('ps --json').json().units[1].ports).toEqual([{ port, protocol: 'tcp' }]);
  expect(one.bootwave('exec web printenv PORT').stdout).toBe(`${port}\n`);
  const told = () => one.bootwave('up -- printenv WEB_PORT URL').stdout;
  expect(told()).toBe(`${port}\nhttp://localhost:${port}/\n`);
  one.bootwave('down');
  expect(told()).toBe(`${port}\nhttp://localhost:${port}/\n`);
});

test('a port that another program has taken meanwhile is replaced, with a warning, and the new one stays', async () => {
  const { bootwave } = projectWith(FILES);
  const ask = () => bootwave('up -q -- printenv WEB_PORT');
  const first = Number(ask().stdout);
  const stranger = createServer().listen(first, '127.0.0.1');
  onTestFinished(() => void stranger.close());
  await once(stranger, 'listening');
  const { stdout, stderr } = ask();
  expect(stderr).toContain(`WEB_PORT is ${Number(stdout)} from now on, as another program holds port ${first}`);
  await once(stranger.close(), 'close');
  expect(ask().stdout).toBe(stdout);
});

test('a port that a stopped checkout has is given to no other, and a damaged file of ports costs nothing', () => {
  const { bootwave, write, dir } = projectWith(FILES);
  const ask = () => Number(bootwave('up -- printenv WEB_PORT').stdout);
  const first = ask();
  const [own] = readdirSync(`${dir}/.state/bootwave/ports`);
  write({
    [`.state/bootwave/ports/${own}`]: '{"vers',
    '.state/bootwave/ports/other.json': JSON.stringify({ version: 1, folder: '/', ports: { DB_PORT: first } }),
  });
  expect(ask()).toSatisfy((port) => port >= 20_000 && port !== first);
});

test("setting the stack's name for a port pins it", async () => {
  const [port] = await freePorts(1);
  const stack = projectWith(FILES);
  stack.bootwave('up -d');
  stack.write({ '.env.local': `WEB_PORT=${port}\n` });
  expect(stack.bootwave('up --json').json()).toMatchObject({ ok: true, ports: { WEB_PORT: port } });
  expect(stack.read('seen')).toBe(`${port} http://localhost:${port}/ 1\n`);
  expect(stack.bootwave('ps --json').json().units[1].ports).toEqual([{ port, protocol: 'tcp' }]);
  expect(stack.bootwave('up', { env: { WEB_PORT: 'http' } })).toMatchObject({
    status: 2,
    stderr: expect.stringContaining('WEB_PORT is set, and is no port'),
  });
});

test('ports outlast a manager, and a new service or instance gets one without a restart of the others', async () => {
  const stack = projectWith({ ...FILES, 'units/api@.service': server() });
  stack.bootwave('up -d');
  stack.bootwave('start api@x');
  const before = portsOf(stack);
  await crash(stack);
  stack.write({ 'units/new-one.service': server() });
  expect(stack.bootwave('up --json').json()).toMatchObject({ started: ['new-one.service'], restarted: [] });
  expect(stack.bootwave('restart web api@x').status).toBe(0);
  expect(portsOf(stack)).toEqual({
    WEB_PORT: before.WEB_PORT,
    API_X_PORT: before.API_X_PORT,
    NEW_ONE_PORT: expect.any(Number),
  });
});

test.each([
  [{ 'units/a.service': noting('a', '[X-Bootwave]\nFreePort=8080') }, /expected the name of a variable/],
  [{ 'units/a-b.service': server(), 'units/a_b.service': server() }, /both have a port named A_B_PORT/],
])('a faulty FreePort= starts nothing', (files, message) =>
  expect(projectWith(files).bootwave('up -d')).toMatchObject({ stdout: '', stderr: expect.stringMatching(message) }),
);

test('.env.local wins over .env, each --env-file over those, and the caller over all', () => {
  const { bootwave, dir, starts } = projectWith({
    '.env': 'A=env\nB=env\nC=env\nD=env\nE=env\n',
    '.env.local': 'B=local\nC=local\nD=local\nE=local\n',
    'sub/one': 'C=one\nD=one\nE=one\n',
    'sub/two': 'D=two\nE=two\n',
    'units/a.service': noting('$A $B $C $D $E'),
  });
  const options = { cwd: `${dir}/sub`, env: { E: 'caller' } };
  const line = 'up --env-file one --env-file two';
  expect(bootwave(`${line} -- printenv C`, options).stdout).toBe('one\n');
  bootwave('up -d', options);
  expect(bootwave(`${line} -- printenv D`, options)).toMatchObject({
    stdout: 'two\n',
    stderr: expect.stringContaining('a.service: C, D changed in the .env files or sub/one or sub/two'),
  });
  expect(starts()).toEqual(['env local one two caller', 'env local local local caller', 'env local one two caller']);
  // Some releases of Node look for the file themselves, and complain first.
  expect(bootwave('up --env-file nosuch').stderr).toMatch(/nosuch: not found|there is no file .*nosuch/);
  expect(() => readDotenv(dir, {}, { envFiles: [`${dir}/nosuch`] })).toThrow(`there is no file ${dir}/nosuch`);
});

test('a new manager keeps the variables of an --env-file that has gone', async () => {
  const stack = projectWith({ more: 'A=kept\n', 'units/a.service': noting('a') });
  stack.bootwave('up -d --env-file more');
  rmSync(`${stack.dir}/more`);
  await crash(stack);
  expect(stack.bootwave('exec a printenv A').stdout).toBe('kept\n');
});

test('each .env file can use the values that count in the end, and add to an earlier one', () => {
  const dir = folderWith({
    '.env': 'USER=app\nFLAGS=-a\nURL=db://${USER}:${SECRET:?put it into .env.local}@host\n',
    '.env.local': 'USER=me\nSECRET=s\nFLAGS=${FLAGS} -b\nTEST_URL=${URL}/test\n',
  });
  const { variables, warnings } = readDotenv(dir, {});
  expect([Object.fromEntries(variables), warnings]).toEqual([
    { USER: 'me', SECRET: 's', FLAGS: '-a -b', URL: 'db://me:s@host', TEST_URL: 'db://me:s@host/test' },
    [],
  ]);
});

test('--watch follows .env.local and --env-file, also under a new manager', async () => {
  const elsewhere = folderWith({ more: 'B=1\n' });
  const stack = projectWith({ 'units/a.service': noting('$A$B') });
  stack.bootwave(`up -d --watch --env-file ${elsewhere}/more`);
  await crash(stack);
  stack.write({ '.env.local': 'A=local\n' });
  await until(() => stack.starts().length === 2);
  stack.write({ [`../${elsewhere.slice('/tmp/'.length)}/more`]: 'B=2\n' });
  await until(() => stack.starts().length === 3);
  expect(stack.starts()).toEqual(['1', 'local1', 'local2']);
});

test('ls lists the running stacks with their folders, wherever their sockets are', () => {
  const stacks = [
    projectWith({ 'units/a.service': noting('a') }),
    projectWith({ 'a.service': noting('a') }, { marked: false }),
  ];
  const listed = () =>
    stacks[0]
      .bootwave('ls --json', { cwd: '/' })
      .json()
      .stacks.filter(({ folder }) => stacks.some(({ dir }) => folder.startsWith(dir)));
  expect(listed()).toEqual([]);
  for (const { bootwave } of stacks) bootwave('up -d');
  const expected = stacks.map(({ dir, socket }) =>
    expect.objectContaining({ folder: dir, state: 'running', socket: socket() }),
  );
  expect(listed()).toEqual(expect.arrayContaining(expected));
  const { anchorPid } = stacks[1].bootwave('status --json').json();
  expect(stacks[0].bootwave('ls').stdout).toMatch(new RegExp(`^running +\\d+s +${anchorPid} +${stacks[1].dir}$`, 'm'));
  stacks[0].bootwave('down');
  expect(listed()).toEqual([expected[1]]);
});
