// Being a container's first process.
import { expect } from 'vitest';
import { inContainer, traceOf } from '../support/container.js';
import { service } from '../support/memory.js';
import { needs } from '../support/needs.js';

const inSandbox = needs('namespaces', 'python3');
const shell = (script, more = '', unit = '') =>
  service(unit, `Type=oneshot | RemainAfterExit=yes | ${more} | ExecStart=/bin/sh -c '${script}'`);
const STOPS = { 'a.service': shell('true', 'ExecStop=note stopped') };

inSandbox(
  'it is named init, provides /run/systemd/system and /dev/log, and passes over what serves systemd',
  async () => {
    const files = {
      'a.service': shell('logger -t me by syslog', '', 'Requires=systemd-udevd.service | After=systemd-udevd.service'),
      '/usr/lib/systemd/system/systemd-udevd.service': service('', 'ExecStart=/bin/false'),
    };
    const script = `cat /proc/1/comm; ls -d /run/systemd/system; systemctl is-system-running --wait
    until bootwave logs | grep -o 'by syslog$'; do sleep 0.1; done`;
    expect(await traceOf(files, script)).toEqual(['init', '/run/systemd/system', 'running', 'by syslog']);
  },
);

inSandbox('settings change the name and what is passed over', async () => {
  const files = { '/etc/bootwave.conf': 'ProcessName=first\nPassOver=a.*\n', 'a.service': shell('note ran') };
  expect(await traceOf(files, 'cat /proc/1/comm; systemctl is-active a')).toEqual(['first', 'active']);
});

inSandbox('SIGRTMIN+3 shuts down', async () =>
  expect(await traceOf(STOPS, '', { stopSignal: 37 })).toEqual(['stopped']),
);

inSandbox('generators run, a slow one is ended, and those of systemd are left alone', async () => {
  const folder = '/etc/systemd/system-generators';
  const { trace, log } = await inContainer(
    {
      '/etc/bootwave.conf': 'GeneratorTimeoutSec=1\n',
      [`${folder}/quick`]: `#!/bin/sh\nprintf '${shell('note made').replaceAll("'", '"')}' > "$1/made.service"\n`,
      [`${folder}/slow`]: '#!/bin/sh\nsleep 1000\n',
      [`${folder}/systemd-debug-generator`]: '#!/bin/sh\n/usr/local/bin/note own\n',
    },
    'alive "sleep 1000"',
    { wants: 'made.service' },
  );
  expect(trace).toBe('made\nalive sleep 1000: 0\n');
  expect(log).toContain('slow failed: it took longer than 1s');
});

inSandbox('tmpfiles.d is set up, and a stale /run is cleared', async () => {
  const files = {
    '/etc/tmpfiles.d/a.conf': 'd /run/a 0750 1 1\nf /run/a/f 0600 - - - word\nL /run/a/l - - - - f\n',
    '/usr/local/bin/stale': '#!/bin/sh\necho 2 > /run/old.pid; echo > /run/kept; exec "$@"\n',
  };
  const script = 'stat -c "%a %u" /run/a; cat /run/a/l; echo; ls /run/old.pid /run/kept';
  expect(await traceOf(files, script, { before: ['stale'] })).toEqual(['750 1', 'word', '/run/kept']);
});

inSandbox('generators run beside tmpfiles.d, and the first unit waits for both', async () => {
  const files = {
    '/etc/tmpfiles.d/a.conf': 'd /run/a\n',
    '/usr/local/bin/systemd-tmpfiles': '#!/bin/sh\nawait generated; note applied\n',
    '/usr/lib/systemd/system-generators/own': '#!/bin/sh\nnote generated\n',
    'a.service': shell('note started'),
  };
  expect(await traceOf(files, '')).toEqual(['generated', 'applied', 'started']);
});

inSandbox('a unit that tmpfiles.d puts in place is part of the boot', async () => {
  const files = {
    '/etc/tmpfiles.d/a.conf': 'C /etc/systemd/system/a.service.d/more.conf - - - - /more.conf\n',
    '/more.conf': '[Service]\nEnvironment=A=1\n',
    'a.service': shell('note [$$A]'),
  };
  expect(await traceOf(files, '')).toEqual(['[1]']);
});

inSandbox('only --pass-environment lets a variable through', async () => {
  const files = { 'a.service': shell('note [$$A] [$$B]') };
  const before = ['env', 'A=1', 'B=2'];
  expect(await traceOf(files, '', { before })).toEqual(['[] []']);
  expect(await traceOf(files, '', { before, flags: ['--pass-environment=A'] })).toEqual(['[1] []']);
});

inSandbox('it boots as another user on a read-only root', async () => {
  const files = {
    'a.service': service('', `Type=notify | ExecStart=act send:READY=1 note:ready stay`),
    '/usr/local/bin/confine': `#!/bin/sh\nmount -o remount,bind,ro /; mount -o remount,bind,ro /run
      exec setpriv --reuid 65534 --regid 65534 --clear-groups "$@"\n`,
  };
  const script = 'await ready; systemctl is-active a; stat -c %u /proc/1; touch /etc/x || echo read-only';
  expect(await traceOf(files, script, { before: ['confine'], privileged: 'yes' })).toEqual([
    'ready',
    'active',
    '65534',
    'read-only',
  ]);
});

inSandbox('under another init it needs --system, and an action gives the exit code', async () => {
  const files = {
    'a.service': shell('exit 5', '', 'FailureAction=exit'),
    'b.service': shell('true', 'RemainAfterExit=no', 'SuccessAction=reboot'),
    '/usr/local/bin/outer': `#!/bin/sh\n"$@"; note $?
      for unit in a b; do bootwave boot --system $unit.service; note $?; done; touch /out/booted; exec sleep 1000\n`,
  };
  expect(await traceOf(files, '', { before: ['outer'], stopSignal: 'SIGKILL' })).toEqual(['2', '5', '133']);
});

inSandbox('a loaded credential wins over an imported one, and that over a set one', async () => {
  const settings = `SetCredential=a:set | SetCredential=b:set | SetCredential=c:set | ImportCredential=b* | ImportCredential=c
    LoadCredential=c:/etc/own | User=nobody`;
  const files = {
    'a.service': shell('cd $$CREDENTIALS_DIRECTORY; note $$(cat a) $$(cat b) $$(cat c) $$(stat -c %%a a)', settings),
    '/etc/credstore/b': 'imported',
    '/etc/credstore/c': 'imported',
    '/etc/own': 'loaded',
  };
  expect(await traceOf(files, '', { flags: ['--systemd-version', '257'] })).toEqual(['set imported loaded 400']);
});

needs('namespaces', 'systemd-creds')('encrypted credentials need systemd-creds, and say so', async () => {
  const files = { 'a.service': shell('note $$(cat %d/key)', 'LoadCredentialEncrypted=key:/run/key') };
  const script = `echo ${'1'.repeat(32)} > /etc/machine-id; mkdir -p /var/lib/systemd
    echo plain | systemd-creds encrypt --with-key=host --name=key - /run/key; systemctl restart a
    rm /usr/bin/systemd-creds; systemctl restart a; bootwave status a | grep -om1 'systemd-creds.* not installed'`;
  expect(await traceOf(files, script, { wants: '' })).toEqual([
    'plain',
    'systemd-creds, which decrypts it, is not installed',
  ]);
});

inSandbox('UtmpIdentifier= writes a record at the start and at the end', async () => {
  const files = {
    'a.service': service('', 'UtmpIdentifier=t1 | UtmpMode=user | User=nobody | ExecStart=/bin/sleep 1000'),
  };
  const show = "utmpdump /run/utmp | cut -d' ' -f1,3";
  const script = `touch /run/utmp; systemctl start a; eventually 'pgrep -x sleep -u nobody && [ -s /run/utmp ]'; ${show}; systemctl stop a; ${show}`;
  expect(await traceOf(files, script, { wants: '' })).toEqual(['[7] [t1', '[8] [t1']);
});

inSandbox('a terminal becomes the streams and the controlling terminal', async () => {
  const script = `python3 - <<'END'
import os, subprocess
master, slave = os.openpty()
os.symlink(os.ttyname(slave), '/run/tty')
os.write(master, b'typed\\n')
subprocess.run(['systemctl', 'start', 'a'])
print(os.read(master, 99).decode().split())
END`;
  const files = {
    'a.service': shell('read word; echo got-$$word > /dev/tty', 'StandardInput=tty | TTYPath=/run/tty'),
  };
  expect(await traceOf(files, script, { wants: '' })).toEqual(["['typed', 'got-typed']"]);
});

// A plain folder stands in for a FunctionFS mount, so this shows what is written and not that a kernel accepts it.
inSandbox('USB descriptors and strings are written to ep0', async () => {
  const files = {
    'a.socket': '[Socket]\nListenUSBFunction=/etc/usb\n',
    'a.service': shell('note $$LISTEN_FDS', 'USBFunctionDescriptors=/etc/one | USBFunctionStrings=/etc/two'),
    '/etc/usb/ep0': '',
    '/etc/usb/ep1': '',
    '/etc/one': 'descriptors\n',
    '/etc/two': 'strings\n',
  };
  expect(await traceOf(files, 'cat /etc/usb/ep0', { wants: 'a.socket a.service' })).toEqual([
    '2',
    'descriptors',
    'strings',
  ]);
});

inSandbox('a full disk ends neither the manager nor a service', async () => {
  const files = {
    'a.service': shell('seq 200000; note written'),
    '/usr/local/bin/small': `#!/bin/sh\nmkdir -p /var/log; mount -t tmpfs -o size=8k full /var/log; yes > /var/log/filler; exec "$@"\n`,
  };
  const script = 'df --output=pcent /var/log | tail -1; systemctl restart a; systemctl is-system-running';
  expect(await traceOf(files, script, { before: ['small'], privileged: 'yes' })).toEqual([
    'written',
    '100%',
    'written',
    'running',
  ]);
});

inSandbox.each([
  ['SIGRTMIN+6', 40, ['stopped', '133']],
  ['SIGPWR', 30, ['stopped', '0']],
  ['SIGRTMIN+14', 48, ['0']],
  ['SIGRTMIN+15', 49, ['133']],
])('%s ends the manager', async (_name, signal, expected) => {
  const files = {
    ...STOPS,
    '/usr/local/bin/outer': `#!/bin/bash\n"$@" --system &\nuntil [ -e /out/booted ]; do sleep 0.05; done
      kill -54 $!; kill -${signal} $!; wait $!; note $?; note over; exec sleep 1000\n`,
  };
  const options = { before: ['outer'], stopSignal: 'SIGKILL', wait: 'over' };
  expect(await traceOf(files, '', options)).toEqual([...expected, 'over']);
});

inSandbox('bootwave.conf wins over system.conf, whose limits no unit can lift', async () => {
  const files = {
    '/etc/bootwave.conf': 'DefaultTimeoutStopSec=3\n',
    '/etc/systemd/system.conf': `[Manager]\nDefaultTimeoutStopSec=4\nDefaultRestartSec=5\nDefaultLimitCORE=much
      CapabilityBoundingSet=~CAP_MKNOD\nNoNewPrivileges=yes\n`,
    'a.service': shell(
      'note $$(grep -e CapBnd -e NoNew /proc/self/status)',
      'CapabilityBoundingSet=CAP_MKNOD CAP_CHOWN | NoNewPrivileges=no',
    ),
  };
  const { trace, log } = await inContainer(files, 'systemctl show a -p TimeoutStopUSec,RestartUSec | sort');
  expect(trace).toBe('CapBnd: 0000000000000001 NoNewPrivs: 1\nRestartUSec=5s\nTimeoutStopUSec=3s\n');
  expect(log).toContain('/etc/systemd/system.conf:4: DefaultLimitCORE= is ignored');
});

inSandbox('rc.local runs in an image that has no unit for it', async () => {
  const files = { '/etc/rc.local': '#!/bin/sh\nnote "rc.local $1"\n' };
  expect(await traceOf(files, '', { wants: 'multi-user.target' })).toEqual(['rc.local start']);
});

inSandbox('the first boot of an image with no presets enables nothing, and is over once its jobs are', async () => {
  const files = {
    '/usr/local/bin/bare': '#!/bin/sh\nrm -rf /etc/machine-id /usr/lib/systemd/system-preset; exec "$@"\n',
    'a.service': shell('note first', 'RemainAfterExit=no', 'ConditionFirstBoot=yes'),
    'off.service': `${shell('true')}\n[Install]\nWantedBy=main.target\n`,
  };
  const script =
    'systemctl is-system-running --wait; systemctl start a; systemctl is-enabled off; wc -c </etc/machine-id';
  expect(await traceOf(files, script, { before: ['bare'], wants: 'a.service' })).toEqual([
    'first',
    'running',
    'disabled',
    '33',
  ]);
});

inSandbox('a unit gets one line about its settings, none with --quiet, and the reasons with --verbose', async () => {
  const settings = 'ProtectSystem=full | PAMName=login | OOMScoreAdjust=-900 | RemoveIPC=yes | ExecStartPre=/bin/true';
  const files = { 'a@.service': shell('true', settings) };
  const said = async (...flags) => {
    const { log } = await inContainer(files, '', { flags, wants: 'a@1.service a@2.service' });
    return log.split('\n').filter((line) => /ProtectSystem|PAMName|OOMScore|RemoveIPC/.test(line));
  };
  expect(await said()).toEqual([
    expect.stringMatching(/a@1.service: not applied as written: PAMName=, ProtectSystem=/),
  ]);
  expect(await said('--quiet')).toEqual([]);
  expect(await said('--verbose')).toContain(
    'warning: a@2.service: ProtectSystem= is not applied: it needs CAP_SYS_ADMIN',
  );
});
