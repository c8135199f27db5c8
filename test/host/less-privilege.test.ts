// A manager that has no more than Docker's capabilities, or fewer.
import { expect } from 'vitest';
import { traceOf } from '../support/container.js';
import { service } from '../support/memory.js';
import { needs } from '../support/needs.js';

const inSandbox = needs('namespaces', 'python3', 'pgrep');
const once = (script, more = '') => service('', `Type=oneshot | ${more} | ExecStart=/bin/sh -c '${script}'`);
const AS_APP = 'setpriv --reuid 1000 --regid 1000 --clear-groups';
const RESTART = `old=$(pgrep -x sleep); systemctl restart a; echo "restart $?"
  echo "copies $(pgrep -cx sleep), old $(pgrep -x sleep | grep -cx $old)"`;

inSandbox("without CAP_KILL, a restart ends another user's process", async () => {
  const files = { 'a.service': service('', 'Type=exec | User=app | ExecStart=/bin/sleep 300') };
  const before = ['setpriv', '--bounding-set', '-kill'];
  expect(await traceOf(files, RESTART, { before })).toEqual(['restart 0', 'copies 1, old 0']);
});

inSandbox('a process that the manager cannot kill fails the restart, the stop and the start', async () => {
  const files = {
    '/usr/local/bin/prepare': `#!/bin/sh\ninstall -m 4755 /usr/bin/setpriv /opt/setpriv; exec ${AS_APP} "$@"\n`,
    'a.service': service('', 'TimeoutStopSec=100ms | ExecStart=/opt/setpriv --reuid 0 /bin/sleep 300'),
  };
  const script = `until pgrep -x sleep >/dev/null; do :; done; ${RESTART}
    systemctl stop a 2>&1 | grep -om1 'survived SIGKILL'; systemctl start a; echo "start $?"
    kill -KILL $old; while [ -e /proc/$old ]; do :; done; systemctl start a; echo "start $?"`;
  expect(await traceOf(files, script, { before: ['prepare'], stopSignal: 'SIGKILL' })).toEqual([
    'restart 1',
    'copies 1, old 1',
    'survived SIGKILL',
    'start 1',
    'start 0',
  ]);
});

inSandbox('a stop ends the daemons that an init script cannot see, and spares what came later', async () => {
  const files = {
    '/etc/init.d/shop': `#!/bin/sh\ncase $1 in
      start) for n in 1 2; do ${AS_APP} sleep 30$n & done; (until [ -e /tmp/go ]; do sleep 0.05; done; ${AS_APP} sleep 303 &) & ;;
      stop) start-stop-daemon --stop --exec /usr/bin/sleep --user app ;;\nesac\n`,
  };
  const script = `touch /tmp/go; until pgrep -fx 'sleep 303' >/dev/null; do :; done
    systemctl stop shop; echo "stop $?"; systemctl is-active shop; pgrep -ax sleep | cut -d' ' -f2-`;
  expect(await traceOf(files, script, { wants: 'shop.service' })).toEqual(['stop 0', 'inactive', 'sleep 303']);
});

inSandbox('without a mount namespace, a dynamic user reaches its state and nobody else does', async () => {
  const files = {
    '/var/lib/shop/old': 'kept\n',
    'a.service': once('cat /var/lib/shop/old >/var/lib/shop/new', 'DynamicUser=yes | StateDirectory=shop'),
  };
  const script = `readlink /var/lib/shop; cat /var/lib/shop/new; systemctl restart a
    ${AS_APP} cat /var/lib/shop/new || ${AS_APP} ls /var/lib/private || echo refused`;
  expect(await traceOf(files, script)).toEqual(['private/shop', 'kept', 'refused']);
});

inSandbox('state is copied whole where it cannot be renamed, and a volume stays where it is', async () => {
  const files = {
    'a.service': once('touch /var/lib/shop/new /var/lib/volume/new', 'DynamicUser=yes | StateDirectory=shop volume'),
  };
  const script = `cd /var/lib; mkdir -p private volume shop/sub; mount -t tmpfs -o mode=700 private private; mount -t tmpfs volume volume
    echo kept >shop/sub/one; ln shop/sub/one shop/two; ln -s two shop/link; mkfifo shop/pipe; touch -d 2001-01-01 shop/two
    systemctl start a; ls -A private private/shop volume | xargs; stat -c '%h %y' shop/two | cut -c1-6; cat shop/link; stat -c %a volume`;
  expect(await traceOf(files, script, { wants: '', privileged: 'yes' })).toEqual([
    'private: shop private/shop: link new pipe sub two volume: new',
    '2 2001',
    'kept',
    '700',
  ]);
});

inSandbox('state in both places fails the start, and neither is touched', async () => {
  const files = {
    '/var/lib/shop/one': '',
    '/var/lib/private/shop/two': '',
    'a.service': once('true', 'DynamicUser=yes | StateDirectory=shop'),
  };
  const script = "bootwave status a | grep -om1 'both .* hold files'; ls /var/lib/shop /var/lib/private/shop | xargs";
  expect(await traceOf(files, script)).toEqual([
    'both /var/lib/shop and /var/lib/private/shop hold files',
    '/var/lib/private/shop: two /var/lib/shop: one',
  ]);
});

inSandbox('a look-up that never ends holds up neither a stop nor a socket unit nor the shutdown', async () => {
  const files = {
    'a.service': service('', 'Type=exec | User=app | ExecStart=note ran'),
    'b.socket': '[Socket]\nListenStream=/run/b\nSocketUser=app\nTimeoutSec=200ms\n',
    'b.service': once('true'),
  };
  // The C library waits for ever to open a FIFO.
  const script = `rm /etc/passwd; mkfifo /etc/passwd; systemctl start --no-block a; systemctl start b.socket
    systemctl show -P Result b.socket; systemctl is-active a; systemctl stop a; systemctl is-active a`;
  const prepare = { '/usr/local/bin/systemctl': '#!/bin/sh\nHOME=/root exec /usr/bin/systemctl "$@"\n' };
  expect(await traceOf({ ...files, ...prepare }, script, { wants: '' })).toEqual(['timeout', 'activating', 'inactive']);
});

inSandbox.each([
  ['1000', '1000 1000'],
  ['0', '1000 0'],
])("a manager that runs as a unit's user, in the group %s, runs that unit", async (gid, ids) => {
  const files = { 'a.service': once('note $$(id -u) $$(id -G)', 'User=app') };
  const before = ['setpriv', '--reuid', '1000', '--regid', gid, '--clear-groups'];
  expect(await traceOf(files, '', { before })).toEqual([ids]);
});

inSandbox('in a user namespace, limits are lowered and a /proc that cannot be mounted is reported', async () => {
  const files = {
    'a.service': once('note $$(ulimit -Hn)', 'RemainAfterExit=yes | LimitNOFILE=infinity | ProtectProc=invisible'),
  };
  const before = ['prlimit', '--nofile=4096:4096', 'unshare', '--user', '--map-root-user', '--mount'];
  const script = "bootwave status a | grep -o 'Not applied: ProtectProc='";
  expect(await traceOf(files, script, { before })).toEqual(['4096', 'Not applied: ProtectProc=']);
});

inSandbox(
  "a root service's filter turns NoNewPrivileges= on only without CAP_SYS_ADMIN, and status says so",
  async () => {
    const settings = 'RemainAfterExit=yes | CapabilityBoundingSet=CAP_SETUID | RestrictRealtime=yes';
    const files = { 'a.service': once('note $$(grep -e NoNew -e CapEff /proc/self/status)', settings) };
    const script = "bootwave status a | grep -c 'NoNewPrivileges=: it is turned on'";
    expect(await traceOf(files, script)).toEqual(['CapEff: 0000000000000080 NoNewPrivs: 1', '1']);
    expect(await traceOf(files, script, { privileged: 'yes' })).toEqual([
      'CapEff: 0000000000000080 NoNewPrivs: 0',
      '0',
    ]);
  },
);

needs('namespaces')(
  "without CAP_SYS_ADMIN the distribution's scratch mounts are passed over, and the administrator's fail",
  async () => {
    const unit = '[Mount]\nType=tmpfs\nWhat=tmpfs\nWhere=/run/lock\n';
    const stateWith = (path) =>
      traceOf({ [path]: unit }, 'systemctl is-system-running', {
        wants: 'run-lock.mount',
        flags: ['--systemd-version', '257'],
      });
    expect(await stateWith('/usr/lib/systemd/system/run-lock.mount')).toEqual(['running']);
    expect(await stateWith('run-lock.mount')).toEqual(['degraded']);
  },
);
