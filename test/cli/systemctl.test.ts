// What bootwave's systemctl does beyond systemd's, or where systemd cannot be asked. The recorded cases cover the rest.

import { existsSync, readFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { Variant } from '../../src/dbus/types.js';
import { userManager } from '../support/bus.js';
import { inContainer } from '../support/container.js';
import { folderWith, run, SYSTEMCTL, until } from '../support/live.js';
import { needs } from '../support/needs.js';

const systemctl = (args, options) => run(args, { program: SYSTEMCTL, ...options });
const SHOP = {
  'shop.service':
    '[Unit]\nDocumentation=https://shop.example/\n[Service]\nExecStart=sleep 100\nExecStop=note shop down\n',
};
const inSandbox = needs('namespaces');

test('a mistyped verb never draws the suggestion to shut down', () => {
  for (const verb of ['exot', 'halp', 'rebot'])
    expect(systemctl([verb]).stderr).not.toMatch(/mean.*(exit|halt|reboot)/);
  expect(systemctl(['stat']).stderr).toContain('did you mean');
});

test.each([
  [['--global', 'stop', 'a'], 'cannot be used with --global'],
  [['--root=/nowhere', 'stop', 'a'], 'cannot be used with --root'],
  [['--user', '--system', 'stop', 'a'], 'cannot be combined'],
  [['-H', 'other', 'stop', 'a'], 'unknown option -H'],
  [['-M', 'other', 'stop', 'a'], '--machine'],
  [['--marked', 'reload-or-restart', 'a'], '--marked goes only with'],
  [['cancel', '--dry-run'], 'no --dry-run'],
  [['list-units', '-o', 'yaml'], 'unknown output'],
])('%j is refused', (args, complaint) => {
  expect(systemctl(args, { env: { SYSTEMD_OFFLINE: '0' } })).toMatchObject({
    status: 1,
    stderr: expect.stringContaining(complaint),
  });
});

test('edit and revert stay inside a --root, and revert keeps a file that has no packaged original', () => {
  const root = folderWith({
    'usr/lib/systemd/system/a.service': '[Service]\nExecStart=/bin/a\n',
    'etc/systemd/system/own.service': '[Service]\nExecStart=/bin/own\n',
  });
  const inRoot = (...args) => systemctl([`--root=${root}`, ...args], { input: '[Service]\nUser=app\n' });
  const dropIn = `${root}/etc/systemd/system/a.service.d/user.conf`;
  expect(inRoot('edit', '--stdin', '--drop-in=user', 'a').status).toBe(0);
  expect(readFileSync(dropIn, 'utf8')).toBe('[Service]\nUser=app\n');
  expect(inRoot('edit', '--stdin', '--drop-in=../x', 'a').stderr).toContain('not a name for a drop-in');
  expect(inRoot('cat', '*.service').stdout).toMatch(/user\.conf[\s\S]*own\.service/);
  expect([inRoot('revert', '--dry-run', 'a').status, existsSync(dropIn)]).toEqual([0, true]);
  expect(inRoot('revert', 'a', 'own').status).toBe(0);
  expect([existsSync(dropIn), existsSync(`${root}/etc/systemd/system/own.service`)]).toEqual([false, true]);
});

inSandbox("status finds a keeper's unit, help gives the documentation, and a description stays text", async () => {
  const script = `keeper=$(ps -o ppid= -p "$(systemctl show -P MainPID shop)")
    systemctl status $keeper | head -n 1; systemctl help shop
    systemctl set-property shop 'Description=100%n'; systemctl show -P Description shop
    systemctl set-property shop $'Description=x\\n[Service]\\nUser=app'; echo "two lines $?"`;
  const { trace } = await inContainer(SHOP, script);
  expect(trace).toBe(
    '● shop.service\nAdditional documentation: https://shop.example/\n100%n\ntwo lines 1\nshop down\n',
  );
});

inSandbox("SysV's commands shut down only when that is what was asked", async () => {
  const script = `bootwave link-tools /usr/sbin --all --force >/dev/null
    systemctl start multi-user.target; runlevel
    shutdown -h +5; echo "later $?"; shutdown -k now; halt -w; telinit 9; echo "no such level $?"; telinit q
    SYSTEMD_OFFLINE=1 reboot; systemctl is-active shop`;
  expect((await inContainer(SHOP, script)).trace).toBe('N 3\nlater 1\nno such level 1\nactive\nshop down\n');
});

inSandbox('a health check needs no Host, and HEAD of a stream ends', async () => {
  const script = `ask() { exec 3<>/dev/tcp/127.0.0.1/9100; printf "$1" >&3; timeout 10 cat <&3 | head -n 1 | cut -d ' ' -f 2; echo "\${PIPESTATUS[0]}"; }
    ask 'GET /healthz HTTP/1.0\\r\\n\\r\\n'
    ask "HEAD /events HTTP/1.1\\r\\nHost: localhost\\r\\nAuthorization: Bearer $(</run/bootwave/token)\\r\\nConnection: close\\r\\n\\r\\n"`;
  expect((await inContainer({}, script, { flags: ['--listen', '9100'] })).trace).toBe('200\n0\n200\n0\n');
});

test('a unit that is marked for a reload is reloaded, and not restarted', async () => {
  const { systemctl, connect, read } = await userManager({
    'a.service': `[Service]\nExecStart=/bin/sleep 1000\nExecReload=/bin/sh -c 'echo >>@DIR@/reloads'\n`,
  });
  systemctl('start', 'a');
  const shown = () => systemctl('show', '-p', 'MainPID,Markers,SubState', 'a').stdout;
  const before = shown();
  expect(systemctl('set-property', 'a', 'Markers=+needs-reload').status).toBe(0);
  expect(systemctl('reload-or-restart', '--marked').status).toBe(0);
  const { manager } = await connect();
  await manager('SetUnitProperties', 'sba(sv)', 'a.service', true, [['Markers', new Variant('as', ['+needs-reload'])]]);
  expect((await manager('EnqueueMarkedJobs'))[0]).toHaveLength(1);
  await until(() => read('reloads') === '\n\n' && shown() === before);
});

test('with --now, enabling a template starts its default instance, and disabling it stops all that run', async () => {
  const { systemctl } = await userManager({
    't@.service': '[Service]\nExecStart=/bin/sleep 1000\n[Install]\nWantedBy=test.target\nDefaultInstance=one\n',
  });
  systemctl('enable', '--now', 't@.service');
  systemctl('start', 't@two');
  expect(systemctl('is-active', 't@one', 't@two').stdout).toBe('active\nactive\n');
  expect(systemctl('disable', '--now', 't@.service').status).toBe(0);
  expect(systemctl('is-active', 't@one', 't@two').stdout).toBe('inactive\ninactive\n');
});
