// What a user's manager reads, where it keeps state, and how its logs reach the system's journal.
import { once } from 'node:events';
import { existsSync, mkdirSync } from 'node:fs';
import { createServer } from 'node:net';
import { expect, onTestFinished, test } from 'vitest';
import { traceOf } from '../support/container.js';
import { run, stack } from '../support/live.js';
import { needs } from '../support/needs.js';

const booted = needs('namespaces', 'journalctl', 'logger', 'useradd', 'setpriv');
const TIMEOUT = { timeout: 150_000 };
const BASICS = {
  '/etc/systemd/user/basic.target': '[Unit]\n',
  '/etc/systemd/journald.conf': '[Journal]\nStorage=persistent\n',
};
const ANN = `exec 2>&1; useradd -m -u 1500 ann
  ann() { setpriv --reuid 1500 --regid 1500 --clear-groups env HOME=/home/ann XDG_RUNTIME_DIR=/run/user/1500 "$@"; }\n`;
const oneshot = (command, more = '') => `[Service]\nType=oneshot\n${more}\nExecStart=${command}\n`;

booted("a user's manager reads user.conf, and runs the generators for users", TIMEOUT, async () => {
  const files = {
    ...BASICS,
    '/etc/systemd/user.conf.d/a.conf': '[Manager]\nDefaultEnvironment=A=everyone B=conf\nDefaultTimeoutStopSec=7s\n',
    '/etc/skel/.config/systemd/user.conf.d/b.conf': '[Manager]\nDefaultEnvironment=A=own\n',
    '/etc/skel/.config/environment.d/c.conf': 'C=$B-file\n',
    '/etc/systemd/user-environment-generators/d': '#!/bin/sh\necho D=$C-generator\n',
    '/etc/systemd/user-generators/make': `#!/bin/sh\necho '${oneshot('args %u $A $D')}' >$1/made.service; note $SYSTEMD_SCOPE $1\n`,
  };
  const script = `${ANN} chmod +x /etc/systemd/user-*generators/*; systemctl start user@1500
    ann systemctl --user start made; ann systemctl --user is-enabled made; ann systemctl --user show made -P TimeoutStopUSec`;
  expect(await traceOf(files, script)).toEqual([
    'user /run/user/1500/systemd/generator',
    '[ann][own][conf-file-generator]',
    'generated',
    '7s',
  ]);
});

booted(
  "a user's state is where the version of systemd puts it, and is still found after an upgrade",
  TIMEOUT,
  async () => {
    const files = {
      ...BASICS,
      '/etc/systemd/user/count.service': oneshot(
        `sh -c 'echo >>$STATE_DIRECTORY/runs; note $STATE_DIRECTORY $(wc -l <$STATE_DIRECTORY/runs)'`,
        'StateDirectory=count',
      ),
    };
    const script = `${ANN} for version in 252 257; do
      ann sh -c "mkdir -p ~/.config; echo SystemdVersion=$version >~/.config/bootwave.conf"
      systemctl restart user@1500; ann systemctl --user start count
    done`;
    expect(await traceOf(files, script)).toEqual(['/home/ann/.config/count 1', '/home/ann/.local/state/count 2']);
  },
);

booted("a user reads their own units' output in the journal, and nobody else's entries", TIMEOUT, async () => {
  const files = {
    ...BASICS,
    '/etc/systemd/user/talk.service': oneshot(`sh -c 'seq 3000; echo "<3>grave"'`, 'SyslogIdentifier=talker'),
  };
  const script = String.raw`${ANN} logger -t secret root; systemctl start user@1500; ann systemctl --user start talk
    systemctl stop user@1500; journalctl --rotate; ann logger -t mine one; journalctl --sync
    ann journalctl --user -q -u talk -o cat | sed -n '1,2p;3001,$p'
    ann journalctl --user -q -t talker -o cat | wc -l
    journalctl -p err _SYSTEMD_USER_UNIT=talk.service _SYSTEMD_UNIT=user@1500.service _UID=1500 -o cat
    ann journalctl -q -t secret -t mine -o cat
    bootwave link-tools /tmp/bin >/dev/null; ann /tmp/bin/journalctl -t secret -t mine -o cat
    journalctl -q --verify && ls /var/log/journal/*/ | sed 's/@.*/@/' | sort | xargs
    printf 'MESSAGE=forged\nBOOTWAVE_RELAYED_FOR=other.service\n' | ann logger --journald; journalctl --sync
    journalctl -F _SYSTEMD_USER_UNIT`;
  expect(await traceOf(files, script)).toEqual([
    'Starting talk.service...',
    '1',
    '3000',
    'grave',
    'Finished talk.service.',
    '3001',
    'grave',
    'one',
    "only your own entries are shown; the groups systemd-journal, adm and wheel may read the system's too",
    'one',
    'system.journal system@ user-1500.journal user-1500@',
    'talk.service',
  ]);
});

test("no manager starts beside systemd's own for the user, and its generated units stay", async () => {
  const { dir, env } = stack({ 'config/systemd/user/test.target': '[Unit]\n' });
  const made = `${env.XDG_RUNTIME_DIR}/systemd/generator`;
  mkdirSync(made, { recursive: true });
  const other = createServer().listen(`${env.XDG_RUNTIME_DIR}/systemd/private`);
  onTestFinished(() => void other.close());
  await once(other, 'listening');
  expect(run(['boot', '--user', '--once', 'test.target'], { env: { ...env, HOME: dir } })).toMatchObject({
    status: 2,
    stderr: expect.stringContaining("systemd already runs this user's units"),
  });
  expect(existsSync(made)).toBe(true);
});
