// A boot with no room in /run, and with none anywhere else.
import { spawnSync } from 'node:child_process';
import { expect } from 'vitest';
import { folderWith, project } from '../support/live.js';
import { needs } from '../support/needs.js';

const UNITS = {
  'main.target': '[Unit]\nWants=ready.service secret.service folder.service s.socket f.socket\n',
  'ready.service':
    '[Service]\nType=notify\nNotifyAccess=all\nExecStart=sh -c "systemd-notify --ready; exec sleep 600"\n',
  'secret.service': '[Service]\nType=oneshot\nSetCredential=a:b\nExecStart=true\n',
  'folder.service': '[Service]\nType=oneshot\nRuntimeDirectory=folder\nExecStart=true\n',
  's.socket': '[Socket]\nListenStream=/run/s\nService=ready.service\n',
  'f.socket': '[Socket]\nListenFIFO=/run/f\nService=ready.service\n',
};

/** Boots as PID 1, with each of the folders a small tmpfs that has either no bytes left, or only that many files. */
function bootWithFull(folders, files) {
  const dir = folderWith(
    Object.fromEntries(Object.entries(UNITS).map(([name, text]) => [`root/etc/systemd/system/${name}`, text])),
  );
  const mounts = folders.map(
    (_, index) =>
      `mkdir ${index}; mount -t tmpfs -o size=64k,nr_inodes=${files === 'many' ? 1000 : files} full ${index}; ${files !== 'many' ? '' : `cat /dev/zero >${index}/fill 2>&- || true`}`,
  );
  const bootwave = ['/opt/node', '/opt/b/dist/bin/bootwave.cjs'];
  const sandbox = [
    ...[
      `${project}/test/conformance/harness/sandbox`,
      '--copy',
      'root',
      '--ro',
      `${project}:/opt/b`,
      '--ro',
      `${process.execPath}:/opt/node`,
    ],
    ...folders.flatMap((folder, index) => ['--bind', `${dir}/${index}:${folder}`]),
    ...['--', ...bootwave, 'boot', 'main.target', '--listen', '9100', '--', ...bootwave, 'list', 'ready.service'],
  ];
  return spawnSync('unshare', ['--mount', 'sh', '-ec', `${mounts.join('\n')}\nexec "$@"`, 'sh', ...sandbox], {
    cwd: dir,
    encoding: 'utf8',
    timeout: 50_000,
  });
}

const EVERYWHERE = ['/run', '/tmp', '/dev/shm', '/var'];

needs('namespaces', 'systemd-notify').each([
  [['/run'], 'many', true],
  [['/run'], 1, true],
  [EVERYWHERE, 'many', true],
  [EVERYWHERE, 1, false],
  [EVERYWHERE, 12, false],
])('a boot goes on where %j is full (files: %s), and each complaint names its path', (folders, files, answers) => {
  const { stdout, stderr } = bootWithFull(folders, files);
  const complaints = stderr.split('\n').filter((line) => /no space|ENOSPC/i.test(line));
  expect(stderr).toMatch(/started +ready.service[\s\S]*main.target is reached/);
  expect(complaints.length).toBeGreaterThan(1);
  expect(complaints.filter((line) => !/ \/(run|var|tmp)\//.test(line))).toEqual([]);
  expect(/ready.service +active/.test(stdout)).toBe(answers);
});
