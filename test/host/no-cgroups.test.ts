// What a manager says of limits where it has no cgroup tree.
import { expect } from 'vitest';
import { traceOf } from '../support/container.js';
import { service } from '../support/memory.js';
import { needs } from '../support/needs.js';

const inSandbox = needs('namespaces');
const NO_TREE = 'it needs a cgroup v2 tree on /sys/fs/cgroup';
const FILES = {
  'a.service': service('', 'Type=exec | MemoryMax=1G | TasksMax=infinity | ExecStart=/bin/sleep 300'),
  'b.service': service('Description=old', 'Type=exec | ExecStart=/bin/sleep 300'),
};

inSandbox('a unit runs without its limit, and status, set-property and freeze say why', async () => {
  const script = `systemctl is-active a; bootwave status a | grep 'Not applied' -A1 | grep '=:'
    systemctl set-property b CPUQuota=5% 2>&1; systemctl freeze a 2>&1 | grep -o 'no cgroup tree'`;
  expect(await traceOf(FILES, script, { privileged: 'yes' })).toEqual([
    'active',
    `Not applied: MemoryMax=: ${NO_TREE}`,
    `CPUQuota= is stored, but not applied: ${NO_TREE}.`,
    'no cgroup tree',
  ]);
});

inSandbox('--strict refuses a unit whose limit cannot be applied', async () => {
  const script = "systemctl is-active a b; bootwave status a | grep -om1 'MemoryMax= cannot be applied'";
  expect(await traceOf(FILES, script, { flags: ['--strict'] })).toEqual([
    'failed',
    'active',
    'MemoryMax= cannot be applied',
  ]);
});

inSandbox("set-property reads no other unit's files, adds to a list and replaces a set of CPUs", async () => {
  const script = `sed -i s/old/new/ /etc/systemd/system/b.service
    for n in 1 2; do systemctl set-property a IPAddressDeny=10.0.0.$n AllowedCPUs=$n; done
    systemctl show -P Description b; systemctl show -P IPAddressDeny -P AllowedCPUs a | sort`;
  expect(await traceOf(FILES, script)).toEqual(['old', '10.0.0.1/32 10.0.0.2/32', '2']);
});

needs('namespaces', 'systemctl')("show prints limits as the distribution's systemctl does", async () => {
  const limits = `CPUWeight=idle | AllowedCPUs=0-2 5 | DeviceAllow=char-tty rw | IOReadIOPSMax=/dev/a 1K | IODeviceWeight=/dev/a 7
    IODeviceLatencyTargetSec=/dev/a 25ms | IPAddressAllow=fe80::/64 | SocketBindDeny=ipv4:7 | SocketBindAllow=80-81`;
  const files = { 'a.service': service('', `ExecStart=/bin/true | ${limits}`) };
  const names = Array.from(limits.matchAll(/(\w+)=/g), ([, name]) => name.replace('Sec', 'USec'));
  const script = `systemctl show -p ${names} a | sort`;
  const theirs = await traceOf(files, script, { wants: '', systemctl: 'real' });
  expect(theirs).toHaveLength(names.length);
  expect(await traceOf(files, script, { wants: '' })).toEqual(theirs);
});
