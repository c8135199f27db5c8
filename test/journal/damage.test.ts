// Damaged journal files and text logs, read by the built commands under a cap on memory and time.
import { closeSync, ftruncateSync, openSync, readFileSync, writeSync } from 'node:fs';
import { dirname } from 'node:path';
import fc from 'fast-check';
import { expect } from 'vitest';
import { DEFAULT_CONFIG } from '../../src/journal/config.js';
import { JournalFolder } from '../../src/journal/files/folder.js';
import { ARRAY, aligned, HEADER, OBJECT, TYPE } from '../../src/journal/files/layout.js';
import { ownJournalctl, SYSTEMDS_FILE } from '../support/journal.js';
import { folderWith, project, run, stack } from '../support/live.js';
import { needs } from '../support/needs.js';
import { patience, runs } from '../support/seeds.js';

const capped = needs('prlimit');
const CAPS = {
  before: ['prlimit', `--data=${512 * 2 ** 20}`],
  env: { NODE_OPTIONS: '--max-old-space-size=192' },
  timeout: 30_000,
};
/** A damaged size can make a field of many megabytes, whose output is not worth collecting. */
const UNSEEN = { ...CAPS, stdio: ['ignore', 'ignore', 'pipe'] };
const PAGE = 4096;
const ZSTD_MAGIC = Buffer.from('28b52ffd', 'hex');

/** All that a reader may say of a damaged file. Anything else is an exception that got through. */
const COMPLAINT =
  /^\S+ is (read only in part|left out): (it is damaged|its start is damaged|it is not a journal file|it is in a newer form.*|an entry is larger than.*|some of its compressed data is damaged|some entries are compressed.*)$/;

function expectSurvived({ status, stderr }, what) {
  expect(
    stderr.split('\n').filter((line) => line && !COMPLAINT.test(line)),
    what,
  ).toEqual([]);
  expect(status, what).toBe(0);
}

const usedPages = (bytes) =>
  Array.from({ length: Math.ceil(bytes.length / PAGE) }, (_, index) => index * PAGE).filter((at) =>
    bytes.subarray(at, at + PAGE).some(Boolean),
  );

/** Writes only the pages that hold something, so a file may be of any length. */
function writeSparse(path, bytes, patches, length = bytes.length, pages = usedPages(bytes)) {
  const fd = openSync(path, 'w');
  for (const at of pages) writeSync(fd, bytes.subarray(at, at + PAGE), 0, undefined, at);
  for (const [at, patch] of patches) writeSync(fd, patch, 0, undefined, at);
  ftruncateSync(fd, length);
  closeSync(fd);
}

const long = (number) => Buffer.from(new BigUint64Array([BigInt(number)]).buffer);
const numberAt = (bytes, at) => Number(bytes.readBigUInt64LE(at));

function objectsIn(bytes) {
  const offsets = [];
  for (
    let at = numberAt(bytes, HEADER.headerSize);
    at <= numberAt(bytes, HEADER.tailObject);
    at += aligned(numberAt(bytes, at + OBJECT.size))
  )
    offsets.push(at);
  return offsets;
}

function ownFile() {
  const dir = folderWith();
  const bootId = 'a'.repeat(32);
  const folder = new JournalFolder(dir, 'System', bootId, { ...DEFAULT_CONFIG, SystemMaxFileSize: 2 ** 16 });
  const fields = (number) => [
    `MESSAGE=run ${number}`,
    `PRIORITY=${number % 8}`,
    '_SYSTEMD_UNIT=web.service',
    `_BOOT_ID=${bootId}`,
  ];
  folder.write(
    Array.from({ length: 60 }, (_, at) => ({ time: 1.7e15 + at * 6e7, monotonic: at, bootId, fields: fields(at) })),
  );
  folder.close();
  return readFileSync(`${dir}/system.journal`);
}

/** Changes that aim at what a file states: the header, the start of each object, and compressed data. */
function damageTo(bytes) {
  const objects = objectsIn(bytes);
  const frames = objects.map((at) => at + 72).filter((at) => bytes.subarray(at, at + 4).equals(ZSTD_MAGIC));
  const within = (starts, step, count) =>
    fc.tuple(fc.constantFrom(...starts), fc.nat(count - 1)).map(([at, index]) => at + step * index);
  const number = fc.oneof(
    fc.constantFrom(...objects),
    fc.nat(300),
    fc.bigInt(1n, 64n).chain((bits) => fc.constantFrom(2n ** bits - 1n, 2n ** (bits - 1n))),
  );
  const patch = fc.oneof(
    fc.tuple(within([HEADER.headerSize], 8, 19), number.map(long)),
    { weight: 6, arbitrary: fc.tuple(within(objects, 8, 10), number.map(long)) },
    {
      weight: 2,
      arbitrary: fc.tuple(
        within(frames.length > 0 ? frames : objects, 1, 32),
        fc.uint8Array({ minLength: 1, maxLength: 4 }),
      ),
    },
    fc.tuple(within(objects, 8, 1), fc.constant(Buffer.alloc(PAGE))),
  );
  const length = fc.oneof(
    { weight: 4, arbitrary: fc.constant(bytes.length) },
    fc.constantFrom(...objects),
    fc.constant(2 ** 40),
  );
  return fc.tuple(fc.array(patch, { minLength: 1, maxLength: 30, size: 'max' }), length);
}

const READS = [
  ['-o', 'json'],
  ['-r', '-o', 'verbose', '-u', 'web', '-p', 'info'],
  ['-o', 'short-delta', '--no-full', '-S', '@1700000300', '-U', '@1700003000', '-n', '500', '--show-cursor'],
  ['--list-boots', '-q'],
  ['--header'],
];

capped.each([
  ['systemd', () => SYSTEMDS_FILE],
  ['bootwave', ownFile],
])("no damage to a file of %s's stops journalctl", { timeout: patience }, (_, make) => {
  const [bytes, dir, ours] = [make(), folderWith(), ownJournalctl(UNSEEN)];
  const pages = usedPages(bytes);
  writeSparse(`${dir}/sound.journal`, bytes, []);
  // A process reads many files at once, since starting it takes longer than a file does.
  fc.assert(
    fc.property(fc.array(damageTo(bytes), { minLength: 60, maxLength: 60 }), (files) => {
      for (const [index, [patches, length]] of files.entries())
        writeSparse(`${dir}/${index}.journal`, bytes, patches, length, pages);
      for (const args of READS) expectSurvived(ours('-D', dir, ...args), args.join(' '));
      const { status, stderr } = ours('-D', dir, '--verify');
      expect([status, stderr.match(/^(PASS|FAIL): /gm).length]).toEqual([1, files.length + 1]);
    }),
    { ...runs(2), endOnFailure: true },
  );
});

/** A zstd frame that states a size, and holds a field's name and then that many blocks of 128 KiB of one byte. */
function frame(stated, blocks, byte = 0) {
  const block = (size, type, isLast) => long((size << 3) | (type << 1) | Number(isLast)).subarray(0, 3);
  const filled = Array.from({ length: blocks }, (_, index) => [
    block(2 ** 17, 1, index === blocks - 1),
    Buffer.of(byte),
  ]);
  return Buffer.concat([
    ZSTD_MAGIC,
    Buffer.of(0xe0),
    long(stated),
    block(8, 0, false),
    Buffer.from('MESSAGE='),
    ...filled.flat(),
  ]);
}

/** systemd's file, in which the one message of 5,000 bytes has other compressed data. */
function withMessage(data, { size = 72 + data.length, length = SYSTEMDS_FILE.length } = {}) {
  const dir = folderWith();
  const old = SYSTEMDS_FILE.lastIndexOf(ZSTD_MAGIC, SYSTEMDS_FILE.indexOf('MESSAGE=ww')) - 72;
  const place = 2 ** 22;
  const items = objectsIn(SYSTEMDS_FILE)
    .filter((at) => SYSTEMDS_FILE[at] === TYPE.entry)
    .map(
      (at) =>
        at +
        SYSTEMDS_FILE.subarray(at, at + numberAt(SYSTEMDS_FILE, at + OBJECT.size)).indexOf(
          long(old).subarray(0, 4),
          64,
        ),
    )
    .filter((at) => SYSTEMDS_FILE.readUInt32LE(at) === old);
  const patches = [
    [place, SYSTEMDS_FILE.subarray(old, old + 72)],
    [place + OBJECT.size, long(size)],
    [place + 72, data],
    [items[0], long(place).subarray(0, 4)],
  ];
  writeSparse(`${dir}/system.journal`, SYSTEMDS_FILE, patches, length);
  return dir;
}

capped.each([
  [
    'no stated size and a broken block',
    () => withMessage(Buffer.from('28b52ffd0058ffffffffff', 'hex')),
    'compressed data is damaged',
  ],
  ['less than it states', () => withMessage(frame(2 ** 20, 1)), 'compressed data is damaged'],
  ['more than it states', () => withMessage(frame(100, 9000)), 'compressed data is damaged'],
  ['a gigabyte in it', () => withMessage(frame(8 + 2 ** 30, 8192)), 'larger than the limit of 48 MiB'],
  [
    'a terabyte on the disk',
    () => withMessage(frame(8, 0), { size: 2 ** 39, length: 2 ** 40 }),
    'larger than the limit',
  ],
])('a compressed field with %s costs only its own entry', (_, make, complaint) => {
  const { status, stdout, stderr } = ownJournalctl(CAPS)('-D', make(), '-o', 'json');
  expect([status, stdout.split('\n').length - 1, stderr]).toEqual([0, 64, expect.stringContaining(complaint)]);
});

capped.each([
  ['-o short', 0],
  ['-o short', 9],
  ['-o cat', 0],
  ['-a -o json', 0xff],
  ['-a -o verbose', 0x1b],
  ['-o export', 0],
])('an entry as large as a sender may make is shown with %s, when made of the byte %i', (flags, byte) => {
  const dir = withMessage(frame(8 + 2 ** 25, 256, byte));
  const ours = ownJournalctl({ ...UNSEEN, timeout: 55_000 });
  expect(ours('-D', dir, ...flags.split(' '))).toMatchObject({ status: 0, stderr: '' });
});

capped('a list that claims billions of entries is given up, and a broken index is done without', () => {
  const dir = folderWith();
  const array = numberAt(SYSTEMDS_FILE, HEADER.entryArray);
  const endless = [
    [HEADER.entries, long(2 ** 36)],
    [array + OBJECT.size, long(ARRAY.items + 2 ** 38)],
    [array + ARRAY.items + 2 ** 38 - 4, long(8)],
  ];
  writeSparse(`${dir}/endless.journal`, SYSTEMDS_FILE, endless, 2 ** 40);
  writeSparse(
    `${dir}/index.journal`,
    SYSTEMDS_FILE,
    [[numberAt(SYSTEMDS_FILE, HEADER.fieldTable) - 8, long(2 ** 39)]],
    2 ** 40,
  );
  const ours = ownJournalctl(CAPS);
  const damaged = expect.stringContaining('it is damaged');
  expect(ours('--file', `${dir}/endless.journal`, '-o', 'cat')).toMatchObject({
    status: 0,
    stdout: expect.stringMatching(/^kernel a\n/),
    stderr: damaged,
  });
  expect(ours('--file', `${dir}/index.journal`, '-o', 'cat', '-t', 'end')).toMatchObject({
    status: 0,
    stdout: 'last\n',
    stderr: damaged,
  });
});

/** A stack that has ended, with the folder of its text logs. */
async function endedStack() {
  const { boot, command, dir, env, socket } = stack({ 'a.service': '[Service]\nType=oneshot\nExecStart=echo sound' });
  const manager = await boot();
  const folder = `${dirname(socket())}/logs`;
  command('down');
  await manager.exited;
  const logs = (...args) => run(['logs', '--units', dir, ...args], { ...CAPS, env: { ...env, ...CAPS.env } });
  return { folder, logs };
}

const record = (number, words = '') =>
  `\x1e${1_700_000_000_000 + number}.000 7 b.service b\tPRIORITY=${number % 8}${words}\nline ${number}\n`;
const SOUND_LOG = Buffer.from(
  `bootwave-log 2\n${Array.from({ length: 300 }, (_, at) => record(at, ['', '\tjoined', '\tescaped\tfrom=3'][at % 3])).join('')}`,
);

capped(
  'zeros at the start, in the middle or at the end of a text log cost only the lines that they replace',
  async () => {
    const { folder, logs } = await endedStack();
    const last = [2 ** 29, Buffer.from(record(300))];
    writeSparse(
      `${folder}/b.service.log`,
      SOUND_LOG,
      [[0, Buffer.alloc(PAGE)], [2 * PAGE, Buffer.alloc(PAGE)], last],
      2 ** 30,
    );
    const isWhole = (number) => {
      const start = SOUND_LOG.indexOf(record(number).slice(0, 18));
      const end = SOUND_LOG.indexOf(`line ${number}\n`) + `line ${number}\n`.length;
      return (start >= PAGE && end <= 2 * PAGE) || start >= 3 * PAGE;
    };
    const kept = [...Array.from({ length: 300 }, (_, number) => number).filter(isWhole), 300];
    for (const args of [[], ['-n', '1000']]) {
      const { status, stdout, stderr } = logs('b', ...args);
      expect(stdout.match(/(?<=: ).*/g)).toEqual(kept.map((number) => `line ${number}`));
      expect([status, stderr]).toEqual([0, `${folder}/b.service.log is read only in part: its start is damaged\n`]);
    }
  },
);

capped('no damage to a text log stops `logs`, or hides the log beside it', { timeout: patience }, async () => {
  const { folder, logs } = await endedStack();
  const piece = fc.oneof(
    fc
      .constantFrom(
        '\x1e',
        '\n',
        '\t',
        ' ',
        '9'.repeat(400),
        '\tfrom=1e999',
        '\tfrom=x',
        '\tA',
        '\\x',
        '\t_BOOT_ID=\\x0a',
        '\0'.repeat(PAGE),
      )
      .map((text) => Buffer.from(text)),
    fc.uint8Array({ minLength: 1 }),
  );
  const samples = [SOUND_LOG, readFileSync(`${project}/fixtures/logs-version-1/web.service.log`)];
  // Another version in the first line is no damage, and is refused.
  const patch = fc.tuple(
    fc.nat(SOUND_LOG.length).filter((at) => at !== 13 && at !== 14),
    piece,
  );
  const file = fc.tuple(
    fc.constantFrom(...samples),
    fc.array(patch, { maxLength: 60, size: 'max' }),
    fc.nat(2 * SOUND_LOG.length),
  );
  fc.assert(
    fc.property(fc.array(file, { minLength: 40, maxLength: 40 }), (files) => {
      for (const [index, [bytes, patches, length]] of files.entries())
        writeSparse(`${folder}/u${index}.service.log`, bytes, patches, length);
      for (const args of [
        ['--json', '--fields'],
        ['-n', '20000', '-g', 'sound|7'],
        ['--since', '@1700000000.1', '--until', 'tomorrow', '-p', 'info'],
      ]) {
        const result = logs(...args);
        expectSurvived(result, args.join(' '));
        expect(result.stdout).toContain('sound');
      }
    }),
    { ...runs(2), endOnFailure: true },
  );
});
