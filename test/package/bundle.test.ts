// `bundle` and `link-tools`: bootwave where there is no Node, or no PATH that leads to one.
import { execFileSync, spawnSync } from 'node:child_process';
import { mkdirSync, readdirSync, readFileSync, renameSync, symlinkSync } from 'node:fs';
import { expect, test } from 'vitest';
import { debianRoot } from '../conformance/harness/debian.mjs';
import { folderWith, project, run, SYSTEMCTL, stack } from '../support/live.js';
import { service } from '../support/memory.js';
import { locate, needs } from '../support/needs.js';

const SANDBOX = `${project}/test/conformance/harness/sandbox`;
const SLOW = { timeout: 1_200_000 };
const HOSTILE = { PATH: '/nowhere', NODE_OPTIONS: '--require /nowhere.js' };
const direct = (program, args, env = {}) =>
  spawnSync(program, args, { encoding: 'utf8', env, timeout: 200_000, killSignal: 'SIGKILL' });

/** It is moved after it is written, to a name that a careless script would split. */
function bundle() {
  const dir = folderWith();
  expect(run(['bundle', `${dir}/first`])).toMatchObject({ status: 0 });
  renameSync(`${dir}/first`, `${dir}/it's a $bundle`);
  return `${dir}/it's a $bundle`;
}

test('a bundle runs units wherever it is, and passes NODE_OPTIONS on without obeying it', () => {
  const folder = bundle();
  const { dir, env } = stack({ 'a.service': service('', 'Type=oneshot | ExecStart=/usr/bin/env') });
  symlinkSync(`${folder}/bin/bootwave`, `${dir}/bootwave`);
  const { status, stdout } = direct(`${dir}/bootwave`, ['boot', '--units', dir, 'main.target', '--once'], {
    ...env,
    ...HOSTILE,
  });
  expect([status, stdout]).toEqual([0, expect.stringContaining('NODE_OPTIONS=--require /nowhere.js')]);
  expect(stdout).not.toMatch(/LD_LIBRARY_PATH|BOOTWAVE_HELD|\$bundle/);
  expect(direct(`${folder}/bin/bootwave`, ['graph', '--units', dir, 'main.target', '-o', `${dir}/a.svg`]).status).toBe(
    0,
  );
  expect(readdirSync(`${folder}/bin`)).toEqual(['bootwave']);
  expect(readFileSync(`${folder}/node_modules/commander/LICENSE`, 'utf8')).toContain('MIT');
  expect(readFileSync(`${folder}/licenses/node`, 'utf8')).toContain('Node.js');
});

needs('strace')("a bundle's manager starts Node only once", () => {
  const folder = bundle();
  const { dir, env } = stack({ 'a.service': service('', 'Type=oneshot | ExecStart=/bin/true') });
  const boot = [`${folder}/bin/bootwave`, 'boot', '--units', dir, 'main.target', '--once'];
  const { status, stderr } = direct(locate('strace'), ['-f', '-e', 'trace=execve', ...boot], env);
  expect([
    status,
    stderr.match(/execve\("[^"]*\/(node|bootwave-anchor)"/g).map((call) => call.split('/').at(-1)),
  ]).toEqual([0, ['bootwave-anchor"', 'node"']]);
});

needs('strace', 'namespaces')("a bundle's PID 1 never waits for entropy, and its services see nothing of that", () => {
  const folder = `${folderWith()}/bundle`;
  expect(run(['bundle', folder]).status).toBe(0);
  const { dir, env } = stack({ 'a.service': service('', 'Type=oneshot | ExecStart=/usr/bin/env') });
  const asInit = [locate('unshare'), '--pid', '--fork', '--mount-proc', `${folder}/bin/bootwave`];
  const boot = [...asInit, 'boot', '--units', dir, 'main.target', '--once'];
  const { status, stdout, stderr } = direct(locate('strace'), ['-f', '-s0', '-e', 'trace=getrandom', ...boot], env);
  expect([status, stdout]).toEqual([0, expect.stringContaining('INVOCATION_ID=')]);
  expect(stdout).not.toContain('LD_PRELOAD');
  expect(new Set(stderr.match(/(?<=\d, )\w+(?=\) += \d)/g))).toEqual(new Set(['GRND_NONBLOCK', 'GRND_INSECURE']));
});

test('bundle leaves a folder with files in it alone', () => {
  const dir = folderWith({ mine: 'x' });
  expect(run(['bundle', dir])).toMatchObject({ status: 1, stderr: expect.stringContaining('it is not empty') });
  expect(readdirSync(dir)).toEqual(['mine']);
});

test.each([
  ['a bundle', (args) => direct(`${bundle()}/bin/bootwave`, args)],
  ['an installed package', run],
])('the tools linked from %s work with no PATH, and know their names', (_, bootwave) => {
  const dir = folderWith({ 'package.json': '{ "type": "module" }' });
  expect(bootwave(['link-tools', dir, '--all']).status).toBe(0);
  for (const env of [{}, HOSTILE]) {
    expect(direct(`${dir}/systemctl`, ['--version'], env).stdout).toContain('bootwave');
    for (const name of ['journalctl', 'shutdown'])
      expect(direct(`${dir}/${name}`, ['--help'], env).stdout).toContain(`Usage: ${name}`);
  }
});

test("link-tools replaces its own tools, and another's only by force and not through a link", () => {
  const dir = folderWith({ [`systemctl -> ${SYSTEMCTL}`]: '', real: 'real' });
  expect([run(['link-tools', dir]).status, run(['link-tools', dir]).status]).toEqual([0, 0]);
  symlinkSync('real', `${dir}/halt`);
  expect(run(['link-tools', dir, '--all'])).toMatchObject({
    status: 1,
    stderr: expect.stringContaining('halt already exists'),
  });
  expect(run(['link-tools', dir, '--all', '--force']).status).toBe(0);
  expect(readFileSync(`${dir}/real`, 'utf8')).toBe('real');
});

const withImages = needs('INSTALLS=1', 'namespaces', 'mmdebstrap');

withImages('a bundle is PID 1 of Debian 11, which has no Node', SLOW, () => {
  const root = debianRoot('systemd dbus python3 procps iproute2', 'bullseye');
  const command = '/opt/b/bin/bootwave';
  const programs = 'readlink /proc/1/exe /proc/$(pgrep -P 1 -f bootwave.cjs -o)/exe';
  const script = `! command -v node && ${programs} && ${command} link-tools /usr/bin --force && systemctl is-active dbus`;
  const { status, stdout, stderr } = direct(
    SANDBOX,
    ['--root', root, '--ro', `${bundle()}:/opt/b`, '--', command, 'boot', '-q', '--', 'sh', '-c', script],
    process.env,
  );
  expect([status, stdout], stderr).toEqual([
    0,
    expect.stringMatching(/^\/opt\/b\/.*\/bootwave-anchor\n\/opt\/b\/lib\/node\n[\s\S]*\nactive\n/),
  ]);
});

needs(
  'INSTALLS=1',
  'namespaces',
  'mmdebstrap',
  'buildah',
  'npm',
)("the guide's Dockerfile builds an image that boots and is healthy", SLOW, () => {
  const dir = folderWith({
    'context/Dockerfile': /```dockerfile\n([\s\S]*?)```/.exec(readFileSync(`${project}/docs/containers.md`, 'utf8'))[1],
  });
  mkdirSync(`${dir}/image`);
  // The two base images are made here from Debian's packages and this machine's Node, so nothing is pulled.
  const build = `
    buildah() { command buildah --root "$PWD/store" --runroot "$PWD/run" --storage-driver vfs "$@"; }
    npm pack --ignore-scripts --pack-destination context "$PROJECT"
    base=$(buildah from scratch)
    buildah copy "$base" "$DEBIAN" /
    buildah commit "$base" docker.io/library/debian:bookworm-slim
    buildah copy "$base" "$NODE" /usr/local/bin/node
    buildah copy "$base" "$(dirname "$(realpath "$(command -v npm)")")/.." /usr/local/lib/npm
    ln -s ../lib/npm/bin/npm-cli.js "$(buildah mount "$base")/usr/local/bin/npm"
    buildah config --env "npm_config_registry=$(npm config get registry)" --env NODE_EXTRA_CA_CERTS=/ca.crt "$base"
    buildah copy "$base" /etc/ssl/certs/ca-certificates.crt /ca.crt
    buildah commit "$base" docker.io/library/node:20-bookworm-slim
    buildah build --isolation chroot --format docker --pull-never --tag shop context
    buildah inspect --type image shop >image.json
    cp -a "$(buildah mount "$(buildah from --pull-never shop)")/." image`;
  const env = { ...process.env, PROJECT: project, NODE: process.execPath, DEBIAN: debianRoot('apt') };
  execFileSync('unshare', ['--mount', 'bash', '-ec', build], { cwd: dir, env, stdio: 'pipe', maxBuffer: 2 ** 26 });

  const { Entrypoint, Healthcheck } = JSON.parse(readFileSync(`${dir}/image.json`, 'utf8')).Docker.config;
  const script =
    '! command -v node && systemctl is-active nginx redis-server && "$@" && systemctl stop nginx && ! "$@"';
  const booted = direct(
    SANDBOX,
    ['--root', `${dir}/image`, '--', ...Entrypoint, '--', 'sh', '-c', script, 'sh', ...Healthcheck.Test.slice(1)],
    process.env,
  );
  expect(booted.status, booted.stdout + booted.stderr).toBe(0);
});
