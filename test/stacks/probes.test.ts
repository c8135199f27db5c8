// Ready= and Alive=: their timing on the simulated host, and each kind against real processes.
import { execFileSync } from 'node:child_process';
import { once } from 'node:events';
import { createServer } from 'node:net';
import { expect, onTestFinished, test } from 'vitest';
import { UnitStore } from '../../src/load/search/store.js';
import { node, until } from '../support/live.js';
import { layoutWith } from '../support/memory.js';
import { needs } from '../support/needs.js';
import { noting, projectWith, script } from '../support/project.js';
import { freePorts } from '../support/shop.mjs';
import { simulate } from '../support/simulation.js';

const REFUSED = { kind: 'fails', why: 'refused' };

function simulated(service, extension) {
  const world = simulate({
    'main.target': '[Unit]\nWants=a.service b.service\n',
    'a.service': `[Service]\n${service}\n[X-Bootwave]\n${extension}\n`,
    'b.service': '[Unit]\nAfter=a.service\n[Service]\nExecStart=b\n',
  });
  world.host.probeAnswers.set('tcp:1', REFUSED);
  return world;
}

test.each(['simple', 'exec', 'notify', 'forking', 'oneshot'])(
  'a %s service is starting until Ready= holds',
  async (type) => {
    const world = simulated(
      `Type=${type}\nRemainAfterExit=yes\nExecStart=a\nExecStartPost=do note:post`,
      'Ready=tcp:2\nReady=tcp:1',
    );
    await world.boot(5000);
    expect([world.state('a.service'), world.state('b.service'), world.notes]).toEqual(['activating', 'inactive', []]);
    expect(world.manager.status('a.service').awaited).toBe('Ready=tcp:1; last answer: refused');
    world.host.probeAnswers.clear();
    await world.advance(500);
    expect([world.state('a.service'), world.state('b.service'), world.notes]).toEqual(['active', 'active', ['post']]);
    await world.end();
  },
);

test.each([
  ['Type=notify\nExecStart=do sleep:600 send:READY=1 stay', 'Ready=tcp:1 did not hold within 1s; last answer: refused'],
  ['ExecStart=do sleep:100 exit:0', 'it exited before Ready=tcp:1 held'],
])('a start that never gets ready fails: %j', async (service, cause) => {
  const world = simulated(`${service}\nTimeoutStartSec=1`, 'Ready=tcp:1');
  await world.boot(1001);
  expect(world.manager.status('a.service')).toMatchObject({ activeState: 'failed', cause });
  await world.end();
});

test('Alive= has to fail several times in a row, and then goes through Restart=', async () => {
  const world = simulated('ExecStart=a\nRestart=on-failure', 'Alive=tcp:1');
  await world.boot(5000);
  world.host.probeAnswers.clear();
  await world.advance(2000);
  world.host.probeAnswers.set('tcp:1', REFUSED);
  await world.advance(4000);
  expect(world.manager.status('a.service').restarts).toBe(0);
  await world.advance(2000);
  expect(world.manager.status('a.service')).toMatchObject({ activeState: 'active', restarts: 1 });
  expect(world.events.map(({ cause }) => cause)).toContain('Alive=tcp:1 failed 3 times in a row; last answer: refused');
  await world.end();
});

test.each([
  [1000, true],
  [60_000, undefined],
])('runs of %d ms are a crash loop: %s', async (span, crashLoop) => {
  const world = simulated(`ExecStart=do sleep:${span} exit:1\nRestart=always`, '');
  await world.boot(4 * span);
  expect(world.manager.status('a.service')).toMatchObject({ restarts: 3, crashLoop });
  await world.end();
});

test.each([
  ['Ready=5432', 'bad-setting', /did you mean tcp:5432/],
  ['Ready=tcp:70000', 'bad-setting', /from 1 to 65535/],
  ['Ready=log:(', 'bad-setting', /not a regular expression/],
  ['Ready=http://', 'bad-setting', /not a valid URL/],
  ['Alive=log:x', 'bad-setting', /only Ready=/],
  ['Redy=tcp:1', 'loaded', /did you mean Ready=/],
  ['[Service]\nReady=tcp:1', 'loaded', /move it to \[X-Bootwave\]/],
  ['[X-bootwave]', 'loaded', /did you mean \[X-Bootwave\]/],
  ['Ready=http://a/%20b\nReady=tcp:$PORT\nReady=log:\\$ $', 'loaded', /^$/],
])('the section %j', (text, loadState, message) => {
  const unit = new UnitStore(layoutWith({ 'a.service': `[Service]\nExecStart=a\n[X-Bootwave]\n${text}\n` })).load(
    'a.service',
  );
  expect([unit.loadState, unit.diagnostics.map((each) => each.message).join()]).toEqual([
    loadState,
    expect.stringMatching(message),
  ]);
});

test('verify notes that systemd will not wait', () => {
  const { status, stdout } = projectWith({ 'units/a.service': noting('a', '[X-Bootwave]\nReady=tcp:1') }).bootwave(
    'verify --strict',
  );
  expect([status, stdout]).toEqual([0, expect.stringMatching(/a.service:4: note: .*will not wait/)]);
});

/** A service that writes the file `ready` and then does `action`, a moment after its start. */
const late = (action, ready, more = '') =>
  `[Service]\nExecStart=${node(`setInterval(() => {}, 1e6); setTimeout(() => { fs.writeFileSync('ready', ''); ${action} }, 300)`)}\n${more}\n[X-Bootwave]\n${ready}\n`;

test.each([
  ['tcp:$PORT', "net.createServer().listen(process.env.PORT, '127.0.0.1')"],
  ['tcp:127.0.0.1:${PORT}', "net.createServer().listen(process.env.PORT, '127.0.0.1')"],
  ['http://localhost:${PORT}/a', "http.createServer((_, out) => out.end()).listen(process.env.PORT, '127.0.0.1')"],
  ['unix:a.sock', "net.createServer().listen(path.resolve('a.sock'))"],
  ['exec:test -e "$FILE" && true', ''],
  ['log:^on port ${PORT}$', "console.log('on \\x1b[1mport\\x1b[0m', process.env.PORT)"],
  ['log:took \\d+ ms', "console.error('took 12 ms')"],
])('Ready=%s waits for the program', async (probe, action) => {
  const [port] = await freePorts(1);
  const { bootwave } = projectWith({
    '.env': `PORT=${port}\n`,
    'units/a.service': late(action, `Ready=${probe}`, 'Environment=FILE=ready'),
  });
  const { status, all } = bootwave('up -- test -e ready');
  expect(status, all).toBe(0);
});

needs('openssl')('an https URL on loopback may have a certificate of its own making', async () => {
  const [port] = await freePorts(1);
  const serve = `https.createServer({ key: fs.readFileSync('key'), cert: fs.readFileSync('cert') }, (_, out) => out.end()).listen(${port}, '127.0.0.1')`;
  const { bootwave, dir } = projectWith({ 'units/a.service': late(serve, `Ready=https://localhost:${port}`) });
  execFileSync('openssl', 'req -x509 -newkey ed25519 -nodes -subj /CN=x -keyout key -out cert'.split(' '), {
    cwd: dir,
    stdio: 'ignore',
  });
  expect(bootwave('up -- test -e ready').status).toBe(0);
});

test('a time-out names the probe and its last answer', async () => {
  const [port] = await freePorts(1);
  const { bootwave } = projectWith({
    'units/a.service': noting('a', `TimeoutStartSec=1\n[X-Bootwave]\nReady=tcp:${port}`),
    'units/b.service': noting('b', 'TimeoutStartSec=1\n[X-Bootwave]\nReady=exec:echo not yet; exit 4'),
    'units/c.service': noting('c', '[X-Bootwave]\nReady=tcp:$UNSET_PORT'),
  });
  expect(bootwave('up -d c').stderr).toContain('the variable UNSET_PORT is not set');
  const { stderr } = bootwave('up -d a b');
  expect(stderr).toContain(
    `Ready=tcp:${port} did not hold within 1s; last answer: localhost:${port}: connection refused`,
  );
  expect(stderr).toMatch(/last answer: it exited with code 4\n +\| not yet\n(?! +\|)/);
});

test.each(['before', 'during'])(
  'a port that another process takes %s the start is never a false "ready"',
  async (when) => {
    const [port] = await freePorts(1);
    const { background, starts } = projectWith({ 'units/a.service': noting('a', `[X-Bootwave]\nReady=tcp:${port}`) });
    const server = createServer();
    onTestFinished(() => void server.close());
    const listen = () => once(server.listen(port, '127.0.0.1'), 'listening');
    if (when === 'before') await listen();
    const up = background('up -d');
    if (when === 'during') await until(() => starts().length > 0).then(listen);
    expect(await up.exited).toBe(1);
    expect(up.output).toMatch(new RegExp(`port ${port} is already held by .* \\(process ${process.pid}\\)`));
    expect(starts()).toEqual(when === 'before' ? [] : ['a']);
  },
);

test("a port that the unit's own socket holds is no stranger's", async () => {
  const [port] = await freePorts(1);
  const { bootwave } = projectWith({
    'units/a.socket': `[Socket]\nListenStream=127.0.0.1:${port}\n`,
    'units/a.service': noting('a', `[Unit]\nRequires=a.socket\n[X-Bootwave]\nReady=tcp:${port}`),
  });
  expect(bootwave('up a -- true').status).toBe(0);
});

test('a pattern that would take years leaves the manager answering, and a later line still matches', async () => {
  const { background, bootwave, write, status, starts } = projectWith({
    'units/a.service': script(
      `echo ${'a'.repeat(60)}!; echo a >>starts; until test -e go; do sleep 0.05; done; echo aaa; sleep 600`,
      '[X-Bootwave]\nReady=log:^(a+)+$',
    ),
  });
  const up = background('up -d');
  await until(() => starts().length > 0);
  await until(() => status('a').awaited?.includes('too slow'));
  write({ go: '' });
  expect([await up.exited, bootwave('down').status]).toEqual([0, 0]);
});

test('a server that stops answering is restarted', async () => {
  const [port] = await freePorts(1);
  const serve = `http.createServer((_, out) => out.end()).listen(${port}, '127.0.0.1')`;
  const probes = `Ready=tcp:${port}\nAlive=http://localhost:${port}\nAliveIntervalSec=50ms\nAliveTimeoutSec=500ms\nAliveFailures=2`;
  const { bootwave, status } = projectWith({
    'units/a.service': late(serve, probes, 'Restart=on-failure\nLimitCORE=0'),
  });
  bootwave('up -d');
  bootwave('kill a -s STOP');
  await until(() => status('a').restarts > 0);
  expect(bootwave('logs a').stdout).toContain('failed 2 times in a row; last answer: no answer within 500ms');
});
