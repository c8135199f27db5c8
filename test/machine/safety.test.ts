// Nothing but the first process of a whole machine may get the machine's role.
import { expect, test } from 'vitest';
import { isMachinesInit } from '../../src/linux/machines-init.js';
import { DEFAULT_SETTINGS } from '../../src/load/config/settings.js';
import { layoutOf } from '../../src/load/search/layout.js';
import { chooseRole } from '../../src/manager/roles/choose.js';
import { traceOf } from '../support/container.js';
import { needs } from '../support/needs.js';

test("a process that is not PID 1 gets a container's role for this system", () => {
  const role = chooseRole({ layout: layoutOf({}), settings: DEFAULT_SETTINGS });
  expect([isMachinesInit(), role.end, role.isPassedOver]).toEqual([false, undefined, undefined]);
});

const FILES = {
  'main.target': '[Unit]\nWants=one.swap dev-sdz.device boxed.service\n',
  'one.swap': '[Swap]\nWhat=/one\n',
  'boxed.service': '[Unit]\nConditionVirtualization=container\n[Service]\nExecStart=sleep infinity\n',
};

needs('namespaces').each([
  ['as it is', {}],
  ['with every privilege', { privileged: 'yes' }],
  ['with --system', { flags: ['--system'] }],
  [
    "with a kernel's variables, and none of a container's",
    { before: ['env', '-u', 'container', 'BOOT_IMAGE=/vmlinuz', 'init=/sbin/init'] },
  ],
])('PID 1 of a container %s passes hardware over', async (_, options) => {
  const script = 'systemctl show -P SubState one.swap dev-sdz.device boxed.service | xargs';
  expect(await traceOf(FILES, script, options)).toEqual(['passed-over passed-over running']);
});
