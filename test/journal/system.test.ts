// The journal of a system boot, as PID 1 of a throw-away container, beside the installed systemd's own tools.
import { spawnSync } from 'node:child_process';
import { readdirSync, readFileSync } from 'node:fs';
import { expect } from 'vitest';
import { runLive } from '../conformance/harness/live.mjs';
import { managers } from '../conformance/harness/managers.mjs';
import { inContainer, traceOf } from '../support/container.js';
import { folderWith, project, run } from '../support/live.js';
import { needs } from '../support/needs.js';

const booted = needs('namespaces', 'journalctl', 'systemd-cat', 'logger', 'python3');
const SLOW = { seconds: '90' };
const TIMEOUT = { timeout: 150_000 };
const oneshot = (command, more = '') => `[Service]\nType=oneshot\n${more}\nExecStart=${command}\n`;
const conf = (...lines) => ({ '/etc/systemd/journald.conf': `[Journal]\n${lines.join('\n')}\n` });
/** `ours` is bootwave's journalctl, beside the real one. */
const OURS = 'bootwave link-tools /tmp/bin >/dev/null; ours() { /tmp/bin/journalctl "$@"; }\n';

/** A manager with a folder that is kept outside the container, so that it outlasts the boot. */
const keeping = (folder, inside, manager = managers.bootwave) => ({
  ...manager,
  launch: (settings) => ['--bind', `${folder}:${inside}`, ...manager.launch(settings)],
});

booted("bootwave's journalctl prints what systemd's does", TIMEOUT, async () => {
  const files = {
    'a.service': oneshot(
      `sh -c 'echo one; echo "<3>Two größe"; echo three; exit 3'`,
      'SyslogIdentifier=shop\nLogExtraFields=TEAM=a',
    ),
    ...conf('Storage=persistent'),
    'b@.service': oneshot('echo instance %i'),
  };
  const script = String.raw`${OURS}
    journalctl --update-catalog
    systemctl start b@1 b@2; logger -p auth.warning -t door knock; printf 'MESSAGE=first\nMESSAGE=second\nTEAM=b\n' | logger --journald
    logger -t door "$(printf 'two\nlines')"; journalctl --sync
    cursor=$(journalctl -t shop -p err -o export | sed -n 's/^__CURSOR=//p')
    same() { diff <(journalctl "$@" 2>/dev/null; echo $?) <(ours "$@" 2>/dev/null; echo $?) || echo "differs: $*"; }
    for mode in short short-iso short-iso-precise short-precise short-full short-monotonic short-unix cat verbose; do same -u a -t shop -o $mode; done
    same -t door; same -xeu a; same -r -n 4; same -b -u 'b@*' --no-pager --no-hostname; same -p warning..err -o cat; same -k
    same -g two -o cat; same -g Two -o cat; same -g nothing; same -b -1; same -b 0 --facility auth --utc; same --list-boots
    same TEAM=a PRIORITY=3 + TEAM=b; same --until '1 hour ago'; same -t shop --show-cursor -n 2; same -t shop -o cat --output-fields TEAM
    same -c "$cursor" -n 2; same --after-cursor "$cursor" -t shop; same -r --after-cursor "$cursor" -t shop
    sorted() { python3 -c 'import json, sys; print([sorted(json.loads(line).items()) for line in sys.stdin])'; }
    diff <(journalctl -o json | sorted) <(ours -o json | sorted)
    diff <(journalctl -o export | sort) <(ours -o export | sort)
    diff <(journalctl -F TEAM | sort) <(ours -F TEAM | sort)
    for round in 1 2; do logger -t more $round; ours --sync; ours -t more -o cat --cursor-file /tmp/cursor; done`;
  expect(await traceOf(files, script, SLOW)).toEqual(['1', '2']);
});

booted("an entry is found by its unit's slice, and by the process that root says it is about", TIMEOUT, async () => {
  const files = {
    'app.service': `[Service]\nUser=nobody\nSlice=shop-a.slice\nExecStart=sh -c 'echo up; exec sleep 100'`,
  };
  const script = String.raw`${OURS} pid=$(systemctl show -P MainPID app)
    until [[ $(cat /proc/$pid/comm) == sleep && $(journalctl -t sh -o cat) ]]; do sleep 0.05; done
    say() { printf 'MESSAGE=%s\nSYSLOG_IDENTIFIER=watcher\nOBJECT_PID=%s\n' $1 $2 | setpriv --reuid $3 logger --journald; }
    say root $pid 0; say user $pid 65534; say gone 99999 0; journalctl --sync
    for reader in journalctl ours; do $reader -u app -t watcher -o cat; $reader -u shop-a.slice -t sh -o cat; done
    journalctl -t watcher -o export | grep -E '^OBJECT_(UID|SYSTEMD_(UNIT|SLICE))='`;
  const fields = ['OBJECT_UID=65534', 'OBJECT_SYSTEMD_SLICE=shop-a.slice', 'OBJECT_SYSTEMD_UNIT=app.service'];
  expect(await traceOf(files, script, SLOW)).toEqual(['root', 'up', 'root', 'up', ...fields]);
});

booted('a follower gets each new entry once, across a rotation, and old files can be removed', TIMEOUT, async () => {
  const script = `${OURS}
    logger -t count 0; /tmp/bin/journalctl -f -t count -o cat >/tmp/got &
    until [[ -s /tmp/got ]]; do sleep 0.05; done
    for from in 1 101 201; do seq $from $((from + 99)) | logger -t count; ours --system --rotate; done
    until grep -qx 300 /tmp/got; do sleep 0.05; done; kill $!
    cmp /tmp/got <(seq 0 300) && echo whole
    ours --vacuum-files 2 2>&1 | grep -c ^Deleted; ours -t count -o cat | head -n 1`;
  expect(await traceOf({}, script, SLOW)).toEqual(['whole', '2', '201']);
});

booted('a flood is limited and counted, and no message drives a terminal or passes for another', TIMEOUT, async () => {
  const files = {
    ...conf('RateLimitBurst=100', 'RuntimeMaxUse=1M'),
    'flood.service': oneshot(`sh -c 'seq 50000; echo "<3>grave"'`),
  };
  const script = String.raw`${OURS}
    journalctl --sync; journalctl -u flood -t sh -o cat | tail -n 2; journalctl -u flood -t systemd-journald -o cat
    bootwave logs flood -n 1 | grep -o 'Suppressed.*'
    logger -t "$(printf 'evil\033[2J')" "$(printf 'a\033]0;x\007\302\233\r\nJan 01 00:00:00 sandbox sshd[1]: forged\n\0361.000 1 flood.service x')"
    journalctl --sync
    for mode in short verbose json with-unit; do ours -o $mode; ours -a -o $mode; done >/tmp/shown; bootwave logs --all >>/tmp/shown
    ours -o cat | cat - /tmp/shown /var/log/bootwave/*.log | grep -acP '[\x00-\x08\x0b-\x1d\x1f\x7f]|\xc2\x9b'
    grep -c '^Jan 01' /tmp/shown
    # The entry has the sender's command line only if logger is still there when it is read.
    grep -v '^ *_CMDLINE=' /tmp/shown | grep -c forged`;
  const suppressed = 'Suppressed 49900 messages from flood.service';
  expect(await traceOf(files, script, SLOW)).toEqual(['100', 'grave', suppressed, suppressed, '0', '0', '4']);
});

booted('a full disk stops no service, and what it cost is counted', TIMEOUT, async () => {
  const files = {
    ...conf('Storage=persistent', 'SystemMaxUse=16M', 'SystemMaxFileSize=512K'),
    'a.service': oneshot('seq 3000'),
  };
  const before = ['sh', '-c', 'mount -t tmpfs -o size=16m log /var/log && exec "$@"', '-'];
  const script = `journalctl --sync; cat /dev/zero >/var/log/filler 2>/dev/null
    systemctl start a; echo "start $?"; journalctl --sync; rm /var/log/filler; journalctl --sync
    journalctl --verify &>/dev/null; echo "verify $?"
    echo $(($(journalctl -u a -t seq -t systemd -o cat | wc -l) + $(journalctl -u a -o cat --output-fields N_DROPPED | paste -s -d +)))
    bootwave logs a | grep -o '[0-9]* lines were lost.*'; systemctl start a; journalctl --sync; journalctl -u a -t seq -n 1 -o cat`;
  const { trace, log } = await inContainer(files, script, { ...SLOW, privileged: 'yes', wants: '', before });
  // A start has 3,000 lines and three of the manager's. The unit has ended by the time that there is room for the notes.
  expect(trace, log).toBe('start 0\nverify 0\n3003\n3000 lines were lost here: no space left on device\n3000\n');
  expect(log).toContain('3000 lines of output were lost');
  expect(log).toMatch(/\d+ entries were lost, and are not in the journal: no space left/);
});

booted('after SIGKILL in a flood the logs read with no manager, and the next boot goes on', TIMEOUT, async () => {
  const kept = folderWith();
  const files = {
    ...conf('Storage=persistent', 'RateLimitBurst=0'),
    'a.service': '[Service]\nExecStart=seq 1000000000\n',
  };
  const flooded = 'until journalctl -t seq -o cat -n 1 | grep -q ....; do sleep 0.05; done';
  await runLive({ options: SLOW, files, script: flooded }, { ...keeping(kept, '/var/log'), stopSignal: 'SIGKILL' });
  const ours = folderWith();
  run(['link-tools', ours]);
  const read = (program) =>
    spawnSync(program, ['-D', `${kept}/journal`, '-t', 'seq', '-o', 'cat', '-n', '1'], { encoding: 'utf8' }).stdout;
  const last = Number(read(`${ours}/journalctl`));
  expect(last).toBeGreaterThan(999);
  expect(Number(read('journalctl'))).toBeGreaterThanOrEqual(last);

  const script = `logger again; journalctl --sync; journalctl --verify &>/dev/null; echo "verify $?"
    journalctl -t seq -o cat | cmp - <(seq ${last}) && journalctl -t root -o cat; bootwave logs a -n 1 | grep -c seq`;
  const { trace, log } = await runLive(
    { options: SLOW, files: conf('Storage=persistent'), script },
    keeping(kept, '/var/log'),
  );
  expect(trace, log).toBe('verify 0\nagain\n1\n');
});

booted("version 1 logs come before the journal's entries, and no line comes twice", TIMEOUT, async () => {
  const old = `${project}/fixtures/logs-version-1`;
  const files = {
    ...Object.fromEntries(
      readdirSync(old).map((name) => [`/var/log/bootwave/${name}`, readFileSync(`${old}/${name}`, 'utf8')]),
    ),
    'web.service': oneshot('echo newer'),
  };
  const script = `${OURS} ours --sync; ours --system -u web -o cat | sed -n '1p;600,$p'; bootwave logs web | wc -l; tail -n 1 /var/log/bootwave/web.service.log`;
  expect(await traceOf(files, script, SLOW)).toEqual([
    ...['request 1001', 'request 3200', 'Starting web.service...', 'newer'],
    ...['web.service: Deactivated successfully.', 'Finished web.service.', '601', 'newer'],
  ]);
});

booted('Storage=none keeps no journal, and the sockets still take messages', TIMEOUT, async () => {
  const script = `${OURS} echo hello | systemd-cat; echo $?; ours --sync; ours; find /run/log /var/log -name '*.journal' 2>/dev/null; bootwave logs | grep -c hello`;
  expect(await traceOf(conf('Storage=none'), script, SLOW)).toEqual(['0', '-- No entries --', '1']);
});

booted(
  'a slow syslog daemon gets a whole burst in order, and is told what it missed once it is too far behind',
  TIMEOUT,
  async () => {
    const files = {
      ...conf('RateLimitBurst=0'),
      '/usr/local/bin/collect': `#!/usr/bin/python3
import os, socket
source = socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM)
source.bind('/run/systemd/journal/syslog')
os.system('seq 500 | logger -t burst; seq -f %06000g 1000 | logger -t bulk --size 7000')
texts = [source.recv(9000).split(b': ', 1)[1] for _ in range(501)]
print(texts[:500] == [b'%d' % number for number in range(1, 501)], len(texts[500]))
`,
    };
    const { trace, log } = await inContainer(files, 'journalctl --sync; collect', SLOW);
    expect(trace, log).toBe('True 6000\n');
    expect(log).toMatch(/the syslog daemon missed \d+ messages/);
  },
);

booted('the example in the docs prints what it shows, with either journalctl', TIMEOUT, async () => {
  const page = readFileSync(`${project}/docs/logs.md`, 'utf8');
  const [unit, session] = ['ini', 'console'].map((kind) => page.split(`\`\`\`${kind}\n`)[1].split('```')[0]);
  const commands = session.match(/(?<=^\$ ).*/gm).join('\n');
  const shown = session
    .trimEnd()
    .split('\n')
    .filter((line) => !line.startsWith('$ '));
  const script = `journalctl --sync\n${commands}\nbootwave link-tools /usr/bin --force >/dev/null\n${commands}`;
  const masked = (line) =>
    line
      .replace(/^\w+ \d+ [\d:]+/, 'TIME')
      .replace(' sandbox ', ' box ')
      .replace(/till\[\d+/, 'till[');
  expect((await traceOf({ 'shop.service': unit }, script, SLOW)).map(masked)).toEqual([...shown, ...shown].map(masked));
});

const withImages = needs('DAEMONS=1', 'namespaces', 'mmdebstrap');

for (const release of ['bullseye', 'trixie']) {
  withImages(`the journalctl of Debian ${release} verifies and reads the files`, { timeout: 900_000 }, async () => {
    const script = `systemctl start a; seq 3000 | systemd-cat -t count; journalctl --sync; journalctl --rotate; logger -t count 3001; journalctl --sync
      journalctl --verify &>/dev/null; echo "verify $?"; journalctl -b -t count -o cat | cmp - <(seq 3001) && journalctl -u a -o cat | grep -c a`;
    const options = { ...SLOW, release, packages: 'systemd dbus python3 procps iproute2' };
    expect(await traceOf({ 'a.service': oneshot('echo a') }, script, options)).toEqual(['verify 0', '4']);
  });
}

withImages('what systemd wrote is read whole, and stays as it is', { timeout: 900_000 }, async () => {
  const kept = folderWith();
  const options = { ...SLOW, packages: 'systemd systemd-sysv rsyslog procps python3' };
  const long = `logger -t both --size 3000 "$(printf %02000d 0)"; journalctl --sync`;
  await runLive({ options, files: {}, script: long }, keeping(kept, '/var/log/journal', managers.systemd));
  const [machine] = readdirSync(kept);
  const before = readFileSync(`${kept}/${machine}/system.journal`);
  const script = `${OURS} logger -t both short; ours --rotate; for reader in journalctl ours; do $reader -t both -o cat | awk '{ print length }'; done; ours -q --vacuum-size 1`;
  const { trace, log } = await runLive({ options, files: {}, script }, keeping(kept, '/var/log/journal'));
  expect(trace, log).toBe('2000\n5\n2000\n5\n');
  expect(readFileSync(`${kept}/${machine}/system.journal`).equals(before)).toBe(true);
});
