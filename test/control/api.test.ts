// The REST API, driven with curl. Every JSON reply is held to the OpenAPI document that the server gives.
import { execFile, spawn } from 'node:child_process';
import { once } from 'node:events';
import { connect } from 'node:net';
import { promisify } from 'node:util';
import { Ajv2020 } from 'ajv/dist/2020.js';
import { expect, onTestFinished } from 'vitest';
import { stack, until } from '../support/live.js';
import { service, target } from '../support/memory.js';
import { needs } from '../support/needs.js';

const withCurl = needs('curl');
const TOKEN = ['-H', 'Authorization: Bearer sesame'];
const POST = ['-X', 'POST'];

async function serve(flags = []) {
  const world = stack({
    'main.target': target('Requires=a.service'),
    'a.service': service(
      'StartLimitIntervalSec=0',
      `Environment=KEY=secret | SetCredential=key:secret | StandardInputText=secret | ExecStart=/bin/sh -c 'echo secret; exec sleep 1000' | ExecReload=/bin/true`,
    ),
    'bad.service': service('', 'Type=oneshot | ExecStart=/bin/false'),
    'slow.service': service('', 'Type=oneshot | ExecStart=/bin/sleep 1000'),
    'fixed.service': service('RefuseManualStart=yes'),
  });
  const manager = await world.boot(flags, { env: { BOOTWAVE_TOKEN: 'sesame' } });
  const [origin] = /http:\/\/127.0.0.1:\d+/.exec(manager.output) ?? [];
  const local = ['--unix-socket', world.socket()];
  const curl = async (url, args, options = {}) => {
    const { stdout } = await promisify(execFile)(
      'curl',
      ['-q', '-s', '--noproxy', '*', '-w', '\n%{http_code}', ...args, url],
      options,
    );
    return { status: Number(stdout.slice(-3)), body: stdout.slice(0, -4) };
  };
  const document = JSON.parse((await curl('http://localhost/openapi.json', local)).body);
  const ajv = new Ajv2020({ strict: false });
  const unvisited = new Set(
    Object.entries(document.paths).flatMap(([path, verbs]) => Object.keys(verbs).map((verb) => `${verb} ${path}`)),
  );
  async function checked(base, path, args, options) {
    const reply = await curl(base + path, args, options);
    const method = args.includes('POST') || args.includes('-d') ? 'post' : 'get';
    const route = path
      .replace(/\?.*/, '')
      .replace(/^\/unit\/[^/]+/, '/unit/{name}')
      .replace(/\/\d+(?=\/|$)/, '/{id}');
    const described = document.paths[route][method].responses[reply.status];
    expect(described, `${method} ${route} answered ${reply.status}`).toBeDefined();
    const json = JSON.parse(reply.body);
    ajv.validate({ ...described.content['application/json'].schema, components: document.components }, json);
    expect(ajv.errors, `${method} ${route}`).toBeNull();
    unvisited.delete(`${method} ${route}`);
    return { ...reply, json };
  }
  return {
    ...world,
    ...{ manager, unvisited, local, origin },
    ask: (path, args = [], options = {}) => checked('http://localhost', path, [...local, ...args], options),
    remote: (path, args = []) => checked(origin, path, args),
  };
}

withCurl('every route answers as the document says', async () => {
  const { ask, unvisited, manager } = await serve();
  const status = async (path, args) => (await ask(path, args)).status;
  const reads = `/ /openapi.json /healthz /readyz /units /unit/a /unit/a/state /unit/a/properties /unit/a/logs /logs /jobs
    /wait /plan /graph?json=true /trace /environment /properties /unit/a/surroundings`;
  for (const path of reads.split(/\s+/)) expect(await status(path), path).toBe(200);
  expect(await status('/unit/nosuch')).toBe(404);
  expect(await status('/unit/bad/start', POST)).toBe(500);
  expect(await status('/unit/fixed/start', POST)).toBe(409);
  expect(await status('/unit/a/start', ['-d', '{"mode":"sideways"}'])).toBe(400);
  expect(await status('/unit/a/start', ['-d', '{'])).toBe(400);
  expect(await status('/unit/slow/start', ['-d', '{"wait":false}'])).toBe(202);
  expect(await status(`/job/${(await ask('/jobs')).json[0].id}/cancel`, POST)).toBe(200);
  // A folder of units has no place for drop-ins of set-property's, is no project, and its unit here has nothing to clean.
  for (const path of ['/unit/a/set-property', '/unit/a/clean']) expect(await status(path, POST), path).toBe(409);
  // Nor has this stack a cgroup tree.
  expect([await status('/unit/a/freeze', POST), await status('/unit/a/thaw', POST)]).toEqual([409, 409]);
  expect([await status('/up', POST), await status('/unit/a/terminal')]).toEqual([409, 409]);
  expect((await ask(`/process/${(await ask('/unit/a/state')).json.mainPid}`)).json.name).toBe('a.service');
  expect([await status('/process/1'), await status('/overview')]).toEqual([404, 200]);
  expect((await ask('/marked')).json['try-restart']).toEqual([]);
  for (const route of unvisited) {
    const [, verb] = /^post \/unit\/\{name\}\/(.*)/.exec(route) ?? [];
    if (verb && verb !== 'kill')
      expect(await status(`/unit/a/${verb}`, POST), verb).toBe(verb === 'isolate' ? 409 : 200);
  }
  expect(await status('/jobs', ['-d', '{"verb":"start","units":["main.target"]}'])).toBe(200);
  expect(await status('/transient', ['-d', '{"command":["true"]}'])).toBe(200);
  for (const path of ['/reset-failed', '/daemon-reload', '/daemon-reexec', '/environment'])
    expect(await status(path, POST)).toBe(200);
  expect(await status('/unit/a/kill', ['-d', '{"signal":"KILL"}'])).toBe(200);
  await until(async () => (await status('/readyz')) === 503);
  expect(await status('/shutdown', ['-d', '{"exitCode":9}'])).toBe(202);
  expect([await manager.exited, [...unvisited]]).toEqual([9, ['get /events']]);
});

withCurl('events are streamed', async () => {
  const { ask, local } = await serve();
  const curl = spawn('curl', ['-sNv', ...local, 'http://localhost/events']);
  onTestFinished(() => void curl.kill());
  let text = '';
  for (const stream of [curl.stdout, curl.stderr]) stream.on('data', (chunk) => (text += chunk));
  await until(() => text.includes('text/event-stream'));
  await ask('/unit/a/stop', POST);
  await until(() => /event: unit-changed\ndata: .*"a.service".*"activeState":"inactive"/.test(text));
});

needs('curl', 'root')('another user reads states, and nothing else', async () => {
  const { ask } = await serve();
  const asNobody = (path, args = []) => ask(path, args, { uid: 65534, gid: 65534 });
  for (const path of ['/units', '/unit/a', '/unit/a/properties', '/plan']) {
    const { status, body } = await asNobody(path);
    expect([status, body.includes('secret')], path).toEqual([200, false]);
  }
  expect((await ask('/unit/a/properties')).body).toContain('secret');
  for (const path of ['/logs', '/unit/a/logs', '/environment']) expect((await asNobody(path)).status).toBe(403);
  for (const path of ['/unit/a/stop', '/shutdown']) expect((await asNobody(path, POST)).status).toBe(403);
});

needs('curl', 'ss')('TCP is off unless asked for', async () => {
  const { manager } = await serve();
  const { stdout } = await promisify(execFile)('ss', ['-ltnp']);
  expect(stdout).not.toContain(`pid=${manager.child.pid},`);
});

withCurl('TCP needs the token but for the probes, and refuses a foreign Host or Origin and a large body', async () => {
  const { remote } = await serve(['--listen', '0']);
  const status = async (path, ...args) => (await remote(path, args)).status;
  expect([(await remote('/healthz')).json, (await remote('/readyz')).json]).toEqual([{ ok: true }, { ok: true }]);
  expect(await status('/units')).toBe(401);
  expect(await status('/units', '-H', 'Authorization: Bearer sesamE')).toBe(401);
  expect(await status('/units', ...TOKEN)).toBe(200);
  expect(await status('/units', ...TOKEN, '-H', 'Host: other.example')).toBe(403);
  expect(await status('/unit/a/stop', ...TOKEN, ...POST, '-H', 'Origin: http://other.example')).toBe(403);
  expect(await status('/unit/a/stop', ...TOKEN, '-d', ' '.repeat(70_000))).toBe(413);
});

withCurl('200 requests at once are answered, while other clients are stuck', async () => {
  const { ask, socket, manager } = await serve();
  const [path, opened] = [socket(), []];
  onTestFinished(() => opened.splice(0).map((client) => client.destroy()));
  const open = (text) => {
    const client = connect(path).on('error', () => {});
    opened.push(client);
    client.write(text);
    return client;
  };
  open('GET /units HTT');
  open('POST /jobs HTTP/1.1\r\nContent-Length: 100\r\n\r\n{');
  open('GET /events HTTP/1.1\r\n\r\n').pause();
  const lines = ['GET /units', 'POST /unit/a/restart', 'GET /unit/a', 'POST /unit/a/start'];
  const clients = Array.from({ length: 200 }, (_, index) => open(`${lines[index % 4]} HTTP/1.1\r\n\r\n`));
  const replies = await Promise.all(clients.map(async (client) => String(await once(client, 'data')).slice(0, 12)));
  expect(new Set(replies)).toEqual(new Set(['HTTP/1.1 200']));
  expect((await ask('/unit/a')).json.processes).toHaveLength(1);
  manager.child.kill('SIGTERM');
  expect(await manager.exited).toBe(0);
});
