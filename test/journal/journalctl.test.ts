// bootwave's journalctl beside systemd's, on files that systemd and bootwave wrote.
import { spawn, spawnSync } from 'node:child_process';

import { readFileSync } from 'node:fs';
import { expect, onTestFinished, test } from 'vitest';
import { DEFAULT_CONFIG } from '../../src/journal/config.js';
import { JournalFolder } from '../../src/journal/files/folder.js';
import { siphash } from '../../src/journal/files/siphash.js';
import { bootId } from '../../src/journal/machine.js';
import { traceOf } from '../support/container.js';
import { ownJournalctl, SYSTEMDS_FILE, timeOfEntry } from '../support/journal.js';
import { folderWith, stack, until } from '../support/live.js';
import { needs } from '../support/needs.js';

const MACHINE = '0123456789abcdef0123456789abcdef';
const SLOW = { timeout: 900_000 };

/** systemd's JSON has its members in the order of their hashes, so they are sorted, line by line where it is pretty. */
const SORT_JSON = String.raw`import json, re, sys
text = sys.stdin.read()
if re.match(r'[{[]\n', text): print(sorted(line.rstrip(',') for line in text.split('\n')))
else: print(re.sub(r'[{].*[}]', lambda found: json.dumps(json.loads('[%s]' % found[0]), sort_keys=True), text))`;

/** A script that prints each difference between the two programs, and at last how many commands it tried. */
function comparison(folder, ours, version) {
  const commands = readFileSync(`${import.meta.dirname}/journalctl-commands.txt`, 'utf8')
    .split('\n')
    .filter((line) => /^[^#]/.test(line) && Number(/^(\d+): /.exec(line)?.[1] ?? 0) <= version)
    .map((line) => line.replace(/^\d+: /, ''));
  const script = `export TZ=Europe/Berlin LANG=C.UTF-8 COLUMNS=60; tried=0
    journalctl --update-catalog
    T=(${Array.from({ length: 71 }, (_, number) => timeOfEntry(number)).join(' ')})
    C=(none $(journalctl -D ${folder} -o export | grep -a ^__CURSOR | cut -c 10-))
    answer() { "$@" -D ${folder} 2>/dev/null | if [[ $* == *json* ]]; then python3 ${folder}/sort.py; else cat; fi; echo "exit $PIPESTATUS"; }
    same() { diff -a <(answer journalctl "$@") <(answer ${ours} "$@") | cut -c -200 | head -n 12 | sed "1i differs: $*"; ((++tried)); }
    ${commands.map((command) => `same ${command}`).join('\n')}
    echo "tried $tried"`;
  return { script, expected: [`tried ${commands.length}`] };
}

const inRelease = needs('namespaces', 'journalctl', 'python3');

for (const [release, version] of [['bookworm', 252], ...(process.env.DAEMONS ? [['trixie', 257]] : [])]) {
  inRelease(`each option prints what that of systemd ${version} does`, SLOW, async () => {
    const { script, expected } = comparison('/srv', '/tmp/bin/journalctl', version);
    const files = { '/srv/sort.py': SORT_JSON };
    const before = `bootwave link-tools /tmp/bin >/dev/null; gunzip </opt/bootwave/fixtures/written-by-systemd.journal.gz >/srv/system.journal\n`;
    const trace = await traceOf(files, before + script, { seconds: '600', release });
    expect(trace.join('\n')).toBe(expected.join('\n'));
  });
}

const entry = (number, message, ...fields) => ({
  time: Date.now() * 1000 + number,
  monotonic: 100_500 * number,
  bootId: bootId(),
  fields: [`MESSAGE=${message}`, `_BOOT_ID=${bootId()}`, ...fields],
});

/** Writes a file of bootwave's with an entry for each message, and gives its path. */
function written(folder, messages, uid) {
  const journal = new JournalFolder(folder, 'System', MACHINE, { ...DEFAULT_CONFIG, SystemMaxFileSize: 2 ** 20 }, uid);
  journal.write(messages.map((message, index) => entry(index + 1, message)));
  journal.close();
  return `${folder}/${uid === undefined ? 'system' : `user-${uid}`}.journal`;
}

test('--root reads the journal below a folder, and a link on the way stays inside it', () => {
  const root = folderWith({ 'var/log -> /data/log': '' });
  written(`${root}/data/log/journal/${MACHINE}`, ['kept']);
  written(`${root}/run/log/journal/${MACHINE}`, ['volatile']);
  written(`${root}/data/log/journal/${MACHINE}.shop`, ['apart']);
  written(`${root}/data/log/journal/${MACHINE}`, ['mine'], process.getuid());
  const ours = ownJournalctl();
  const found = (...args) =>
    ours('--root', root, '-o', 'cat', ...args)
      .stdout.split('\n')
      .slice(0, -1)
      .sort();
  expect(found()).toEqual(['kept', 'mine', 'volatile']);
  expect([found('--system'), found('--user')]).toEqual([['kept', 'volatile'], ['mine']]);
  expect([found('--namespace', 'shop'), found('--system', '--namespace', '+shop')]).toEqual([
    ['apart'],
    ['apart', 'kept', 'volatile'],
  ]);
  expect(found('--list-namespaces', '-q')).toEqual(['shop']);
  expect(ours('--root', `${root}/data`)).toMatchObject({ status: 0, stderr: 'No journal files were found.\n' });
  expect(ours('--root', `${root}/none`)).toMatchObject({
    status: 1,
    stderr: expect.stringContaining('there is no folder'),
  });
});

test('what is not supported says so, with what to do instead', () => {
  const ours = ownJournalctl();
  expect(ours('--image', 'disk.raw')).toMatchObject({ status: 1, stderr: expect.stringContaining('with --root') });
  expect(ours('-D', folderWith(), '-g', '\\Gx')).toMatchObject({
    status: 1,
    stderr: expect.stringContaining('\\G is not supported'),
  });
});

test.each(['\\x{41}', '(?>a)', 'a++'])(
  'the pattern %s, which JavaScript would misread or refuse, is an error',
  (pattern) => {
    expect(ownJournalctl()('-D', folderWith(), '-g', pattern).stderr).toContain('is not a pattern');
  },
);

test('a script is found by its name', () => {
  const dir = folderWith({ 'system.journal': SYSTEMDS_FILE, zgrep: '#!/bin/sh\n' });
  expect(ownJournalctl()('-D', dir, '-o', 'cat', `${dir}/zgrep`).all).toBe('script\n');
});

test('a cursor file loses no entry to --until, to a filter, or to a read that finds nothing', () => {
  const dir = folderWith({ 'system.journal': SYSTEMDS_FILE });
  const ours = ownJournalctl();
  const next = (...args) => ours('-D', dir, '-o', 'cat', '--cursor-file', `${dir}/cursor`, ...args).all;
  expect(next('-U', timeOfEntry(1))).toBe('kernel a\n');
  expect(next('-t', 'nothing')).toBe('');
  expect(next('-u', 'web', '-n', '1')).toBe('Starting web 1\n');
});

test('the keyed hash gives the value that its authors published', () => {
  const counting = (length) => Buffer.from(Array.from({ length }, (_, index) => index));
  expect(siphash(counting(16), counting(15))).toBe(0xa129ca6149be45e5n);
});

needs('journalctl')("--verify and --header say of bootwave's files what systemd's say", () => {
  const file = written(
    folderWith(),
    Array.from({ length: 900 }, (_, index) => `line ${index % 700}`),
  );
  const ours = ownJournalctl();
  for (const flag of ['--verify', '--header']) {
    const { status, stdout, stderr } = spawnSync('journalctl', ['--file', file, flag], { encoding: 'utf8' });
    expect(ours('--file', file, flag)).toMatchObject({ status, stdout, stderr });
  }
});

test.each([
  [
    'a changed message',
    (bytes) => bytes.fill('R', ...span(bytes, 'run 2 prio 6')),
    'does not have the hash of its content',
  ],
  ['a wrong count', (bytes) => bytes.fill(64, 152, 153), 'it has 65 entries, and its header says 64'],
  ['a missing end', (bytes) => bytes.subarray(0, 2 ** 22), 'it is shorter than its header says'],
  ['a lost list', (bytes) => bytes.fill(0, 176, 184), 'an entry is missing from the list of all entries'],
  ['an emptied table', (bytes) => bytes.fill(0, 8192, 2 ** 21), 'an object is missing from its hash table'],
  ['no signature', (bytes) => bytes.fill(0, 0, 8), 'it is not a journal file'],
])('--verify fails a file with %s, and passes the one beside it', (_, damage, fault) => {
  const dir = folderWith({ 'bad.journal': damage(Buffer.from(SYSTEMDS_FILE)), 'good.journal': SYSTEMDS_FILE });
  const { status, stderr } = ownJournalctl()('-D', dir, '--verify');
  expect(status).toBe(1);
  expect(stderr).toMatch(new RegExp(`^FAIL: ${dir}/bad.journal \\(.*${fault}.*\\)\nPASS: ${dir}/good.journal\n$`));
});

const span = (bytes, text) => [bytes.indexOf(text), bytes.indexOf(text) + 1];

test('a follower of a journal with no entries yet gets the first one, and with -g only what is new', async () => {
  const dir = folderWith();
  const { program } = ownJournalctl();
  const follow = (...args) => {
    const child = spawn(process.execPath, [program, '-D', dir, '-f', '-o', 'cat', ...args]);
    onTestFinished(() => child.kill());
    const heard = { stdout: '', stderr: '' };
    for (const stream of ['stdout', 'stderr']) child[stream].on('data', (chunk) => (heard[stream] += chunk));
    return heard;
  };
  const first = follow();
  await until(() => first.stderr.includes('No journal files'));
  written(dir, ['old match', 'other', 'last match']);
  await until(() => first.stdout === 'old match\nother\nlast match\n');
  const second = follow('-g', 'match', '-n', '2');
  await until(() => second.stdout === 'last match\n');
});

test("in a stack that follows systemd 257, -I and a slice choose among a unit's runs", async () => {
  const { boot, command, env, socket } = stack({
    'job.service': `[Service]\nType=oneshot\nSlice=shop.slice\nExecStart=sh -c 'echo run >>@DIR@/runs; wc -l <@DIR@/runs'`,
    'other.service': '[Service]\nType=oneshot\nExecStart=sh -c "echo other"',
  });
  await boot(['--systemd-version', '257']);
  for (const _ of [2, 3]) command('start', 'job');
  const ours = ownJournalctl({ env: { ...env, BOOTWAVE_SOCKET: socket() } });
  const output = (...args) => ours('-o', 'cat', '-t', 'sh', ...args).all;
  expect([output('-u', 'job', '-I'), output('-u', 'job', '--invocation=-2'), output('-u', 'shop.slice')]).toEqual([
    '3\n',
    '1\n',
    '1\n2\n3\n',
  ]);
  expect(
    ours('-u', 'job', '--list-invocations', '-o', 'json')
      .json()
      .map(({ index }) => index),
  ).toEqual([-2, -1, 0]);
  expect(ours('-u', 'job', '-I', '-T', 'bootwave', '-o', 'short-iso').all).toMatch(
    /^\S+[+-]\d\d:\d\d \S+ sh\[\d+\]: 3\n$/,
  );
  const dir = folderWith({ 'system.journal': SYSTEMDS_FILE });
  expect(ours('-D', dir, '-n', '1', '-o', 'json').json()).toMatchObject({
    __SEQNUM: '65',
    __SEQNUM_ID: expect.stringMatching(/^\w{32}$/),
  });
});

test('the files are read while the manager is stuck', async () => {
  const { boot, env, socket } = stack({});
  const { child } = await boot();
  child.kill('SIGSTOP');
  const dir = folderWith({ 'system.journal': SYSTEMDS_FILE });
  expect(ownJournalctl({ env: { ...env, BOOTWAVE_SOCKET: socket() } })('-D', dir, '-n', '1', '-o', 'cat').all).toBe(
    'last\n',
  );
});
