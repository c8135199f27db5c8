// `bootwave races --root`, on a system that has only a shell and the C library.
import { execFileSync, spawnSync } from 'node:child_process';
import { cpSync, readdirSync } from 'node:fs';
import { expect, test } from 'vitest';
import { folderWith, run, stack, until, withoutPrivileges } from '../support/live.js';
import { needs } from '../support/needs.js';
import { script } from '../support/project.js';

const SLOW = { timeout: 240_000 };
const oneshot = (command) => script(command, 'Type=oneshot\nRemainAfterExit=yes');

function systemWith(units) {
  const files = Object.entries(units).map(([name, text]) => [`etc/systemd/system/${name}.service`, text]);
  const root = folderWith({
    'etc/passwd': 'root:x:0:0::/:/bin/sh\n',
    'etc/group': 'root:x:0:\n',
    'etc/systemd/system/main.target': `[Unit]\nWants=${Object.keys(units).join('.service ')}.service\n`,
    ...Object.fromEntries(files),
  });
  const libraries = execFileSync('ldd', ['/bin/sh', process.execPath], { encoding: 'utf8' }).match(/\/\S+(?= \()/g);
  for (const file of new Set(['/bin/sh', ...libraries])) cpSync(file, root + file, { dereference: true });
  return root;
}

const UNITS = {
  schema: oneshot('echo >/etc/schema'),
  api: oneshot('test -e /etc/schema'),
  // These two would be unstable if a boot saw what an earlier one wrote, or had a network.
  fresh: oneshot('test ! -e /etc/booted && echo >/etc/booted'),
  offline: oneshot('! { read heading && read route; } </proc/net/route'),
};

const stateOf = (folder) => execFileSync('find', [folder, '-printf', '%p %s %C@\n'], { encoding: 'utf8' });

needs('namespaces').each(['folder', 'image file'])('a race is found in a %s, which stays as it is', SLOW, (form) => {
  const [folder, images, TMPDIR] = [systemWith(UNITS), folderWith(), folderWith()];
  execFileSync('tar', ['-C', folder, '-cf', `${images}/image.tar`, '.']);
  const root = form === 'folder' ? folder : `${images}/image.tar`;
  const before = stateOf(root);
  const { status, all, json } = run(['races', 'main.target', '--root', root, '--json'], { ...SLOW, env: { TMPDIR } });
  const race = { unit: 'api.service', needs: 'schema.service', file: '/etc/systemd/system/api.service', line: 2 };
  expect([status, json()], all).toMatchObject([1, { races: [race], unstable: [] }]);
  expect([stateOf(root), readdirSync(TMPDIR)]).toEqual([before, []]);
});

needs('namespaces', 'pgrep')('Ctrl-C ends the system that is being booted', SLOW, async () => {
  const mark = `stuck-${process.pid}`;
  const root = systemWith({ stuck: oneshot(`: ${mark}; kill -STOP $$`) });
  const TMPDIR = folderWith();
  const isRunning = () => spawnSync('pgrep', ['-f', mark]).status === 0;
  const search = stack({}).start(['main.target'], { verb: ['races', '--root', root], env: { TMPDIR } });
  await until(isRunning);
  search.child.kill('SIGINT');
  expect(await search.exited).toBe(130);
  await until(() => !isRunning());
  expect(readdirSync(TMPDIR)).toEqual([]);
});

test('where namespaces cannot be had, the error says what is needed', () => {
  const { status, stderr } = run(['races', '--root', folderWith()], withoutPrivileges());
  expect(status).toBe(1);
  expect(stderr).toContain('root with CAP_SYS_ADMIN');
});
