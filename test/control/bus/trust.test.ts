// Who may do what, on a real bus daemon whose own rules let every call through.
import { expect } from 'vitest';
import { SYSTEM_BUS } from '../../support/bus.js';
import { inContainer } from '../../support/container.js';
import { needs } from '../../support/needs.js';
import { ALL_INTERFACES } from './interfaces.js';

const onBus = needs('namespaces', 'dbus-daemon', 'busctl', 'ip', 'python3');

/** Written here and not taken from the tables, so that a new method counts as changing until someone says otherwise. */
const READS = /^(Get|List|Lookup|Can[A-Z]|Dump(Units|By|$))|^(LoadUnit|Subscribe|Unsubscribe|Ping|Introspect)$/;

const FILES = {
  ...SYSTEM_BUS,
  '/etc/dbus-1/system.d/open.conf':
    '<busconfig><policy context="mandatory"><allow send_type="method_call"/></policy></busconfig>\n',
  'a.service': '[Service]\nExecStart=/bin/sleep 1000\nEnvironment=PLAIN=1\nSetCredential=key:x\n',
  'slow.service': '[Service]\nType=oneshot\nExecStart=/bin/sleep 1000\n',
};
const AS_NOBODY = 'setpriv --reuid=65534 --regid=65534 --clear-groups';
const UNITS = '/org/freedesktop/systemd1/unit';
const boot = (script, options) =>
  inContainer(FILES, `exec 2>&1; ${script}`, { wants: 'dbus.service a.service', seconds: 50, ...options });

function pathFor(name) {
  const kind = name.split('.').at(-1).toLowerCase();
  if (name.includes('login1')) return '/org/freedesktop/login1';
  if (kind === 'manager' || name.includes('.DBus.')) return '/org/freedesktop/systemd1';
  return kind === 'job' ? '/org/freedesktop/systemd1/job/$job' : `${UNITS}/a_2e${kind === 'unit' ? 'service' : kind}`;
}

/** busctl cannot send a descriptor, so a method that takes one is called with no arguments. */
function argumentsFor({ takes }) {
  const types = takes.map(({ signature }) => signature);
  const word = (type) => ({ s: 'a.service', b: 'true', v: 's x' })[type] ?? '0';
  return types.length === 0 || types.includes('h') ? '' : `'${types.join('')}' ${types.map(word).join(' ')}`;
}

onBus(
  'another user is denied every method that changes something, and none of the others',
  { timeout: 120_000 },
  async () => {
    const methods = ALL_INTERFACES.flatMap(({ name, methods: own }) => own.map((method) => ({ owner: name, method })));
    const calls = methods.map(({ owner, method }) => {
      const destination = `org.freedesktop.${owner.includes('login1') ? 'login1' : 'systemd1'}`;
      const call = `busctl call ${destination} ${pathFor(owner)} ${owner} ${method.name} ${argumentsFor(method)}`;
      return `echo ${owner}.${method.name} $(${AS_NOBODY} ${call} 2>&1 | grep -c '^Call failed: Access denied')`;
    });
    const { trace, log } = await boot(
      `systemctl start --no-block slow; job=$(systemctl show -P Job slow)\n${calls.join('\n')}\nsystemctl is-active a slow`,
    );
    const expected = methods.map(({ owner, method }) => `${owner}.${method.name} ${READS.test(method.name) ? 0 : 1}`);
    expect(trace.trimEnd().split('\n'), log).toEqual([...expected, 'active', 'activating']);
  },
);

onBus(
  'another user sees no credential and no passed variable, and gets no private connection',
  { timeout: 120_000 },
  async () => {
    const get = 'busctl get-property org.freedesktop.systemd1';
    const connect = `python3 -c 'import socket; s = socket.socket(socket.AF_UNIX); s.connect("/run/systemd/private"); s.send(b"\\0AUTH EXTERNAL \\r\\n"); print(s.recv(2))' 2>/dev/null | grep -c OK`;
    const { trace, log } = await boot(
      `chmod 777 /run/systemd/private
    for as in '' '${AS_NOBODY}'; do
      $as ${get} ${UNITS}/a_2eservice org.freedesktop.systemd1.Service Environment SetCredential
      $as ${get} /org/freedesktop/systemd1 org.freedesktop.systemd1.Manager Environment | grep -c TOKEN
      $as ${connect}
    done`,
      { before: ['env', 'TOKEN=secret'], flags: ['--pass-environment=TOKEN'] },
    );
    const lines = (credential, count) => ['as 1 "PLAIN=1"', `a(say) 1 "key" ${credential}`, count, count];
    expect(trace.trimEnd().split('\n'), log).toEqual([...lines('1 120', '1'), ...lines('0', '0')]);
  },
);
