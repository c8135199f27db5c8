// The journal's files, judged by the installed systemd's own journalctl.

import { spawnSync } from 'node:child_process';
import * as fs from 'node:fs';
import fc from 'fast-check';
import { beforeEach, expect, test, vi } from 'vitest';
import { DEFAULT_CONFIG } from '../../src/journal/config.js';
import { JournalFolder } from '../../src/journal/files/folder.js';
import { lookup3 } from '../../src/journal/files/hash.js';
import { journalFilesIn } from '../../src/journal/files/header.js';
import { UserFiles } from '../../src/journal/files/user-files.js';
import { bootId } from '../../src/journal/machine.js';
import { readLog } from '../../src/journal/read.js';
import { folderWith } from '../support/live.js';
import { needs } from '../support/needs.js';

/** After `writesLeft` more writes the disk is full, or the process is as good as killed and changes nothing more. */
const disk = vi.hoisted(() => ({ writesLeft: Number.POSITIVE_INFINITY, isKilled: false }));

vi.mock('node:fs', async (original) => {
  const real = await original();
  const unlessKilled =
    (name) =>
    (...args) => {
      if (disk.isKilled && disk.writesLeft < 0) throw new Error('killed');
      return real[name](...args);
    };
  const writeSync = (...args) => {
    if (--disk.writesLeft < 0) throw new Error('ENOSPC: no space left on device, write');
    return real.writeSync(...args);
  };
  return {
    ...real,
    writeSync,
    ftruncateSync: unlessKilled('ftruncateSync'),
    renameSync: unlessKilled('renameSync'),
    rmSync: unlessKilled('rmSync'),
  };
});

const healDisk = () => void Object.assign(disk, { writesLeft: Number.POSITIVE_INFINITY, isKilled: false });
beforeEach(healDisk);

const withSystemd = needs('journalctl');
const MACHINE = '0123456789abcdef0123456789abcdef';
const START = (Date.now() - 60_000) * 1000;

const open = (path, config = {}) =>
  new JournalFolder(path, 'System', MACHINE, { ...DEFAULT_CONFIG, SystemMaxFileSize: 2 ** 20, ...config });
const newFolder = () => `${folderWith()}/${MACHINE}`;
const entry = (number, fields = [], boot = bootId()) => ({
  time: START + 1000 * number,
  monotonic: 1 + number,
  bootId: boot,
  fields: [
    `MESSAGE=line ${number}`,
    `_SYSTEMD_UNIT=u${number % 3}.service`,
    `PRIORITY=${number % 8}`,
    `_BOOT_ID=${boot}`,
    ...fields,
  ],
});
const range = (from, to) => Array.from({ length: to - from }, (_, index) => from + index);
const entries = (from, to) => range(from, to).map((number) => entry(number));
const journalctl = (path, ...args) =>
  spawnSync('journalctl', ['-q', '-D', path, ...args], { encoding: 'utf8', maxBuffer: 2 ** 28 });
const numbersIn = (text) => (text.match(/\d+/g) ?? []).map(Number);
const theirs = (path, ...args) => numbersIn(journalctl(path, '-o', 'cat', ...args).stdout);
const read = (path, query = {}) =>
  readLog({ folders: [], journals: journalFilesIn(path) }, { lines: Number.POSITIVE_INFINITY, all: true, ...query });
const ours = (path, query) => read(path, query).flatMap(({ message }) => numbersIn(message));

function expectSound(path) {
  const { status, stderr } = journalctl(path, '--verify');
  expect(status, stderr).toBe(0);
}

test('the hash gives the values that its author published', () => {
  const words = new Int32Array(12);
  const length = Buffer.from(words.buffer).write('Four score and seven years ago');
  const { high, low } = lookup3(words, 0, length);
  expect([high >>> 0, low >>> 0]).toEqual([0x17770551, 0xce7226e6]);
});

withSystemd('any fields come back from systemd as they went in, under the same cursors', () => {
  const bytes = fc.uint8Array({ maxLength: 40 }).map((value) => Buffer.from(value).toString('latin1'));
  const field = fc.tuple(
    fc.constantFrom('A', 'B', 'LONGER_NAME'),
    fc.oneof(bytes, fc.constantFrom('', 'same', 'x'.repeat(9000))),
  );
  const batches = fc.array(fc.array(fc.array(field, { maxLength: 6 }), { minLength: 1 }), { minLength: 1 });
  fc.assert(
    fc.property(batches, (given) => {
      const path = newFolder();
      const folder = open(path, { SystemMaxFileSize: 2 ** 17 });
      let count = 0;
      for (const batch of given)
        folder.write(
          batch.map((pairs) =>
            entry(
              count++,
              pairs.map((pair) => pair.join('=')),
            ),
          ),
        );
      folder.close();
      expectSound(path);
      const objects = journalctl(path, '-a', '-o', 'json')
        .stdout.trim()
        .split('\n')
        .map((line) => JSON.parse(line));
      const asBytes = (value) => Buffer.from(value).toString('latin1');
      const valuesOf = (value) =>
        value === undefined ? [] : typeof value === 'string' || typeof value[0] === 'number' ? [value] : value;
      const own = read(path, { detail: 'full' });
      expect(own.map(({ cursor }) => cursor)).toEqual(objects.map(({ __CURSOR }) => __CURSOR));
      for (const [index, pairs] of given.flat().entries()) {
        const wanted = [...new Set(pairs.filter(([name]) => name === 'A').map(([, value]) => value))];
        expect(valuesOf(objects[index].A).map(asBytes)).toEqual(wanted);
        expect((own[index].fields.A ?? []).map(asBytes)).toEqual(wanted);
      }
    }),
    { numRuns: 6 },
  );
});

withSystemd('the indexes find the same entries for both readers, across files and boots of the manager', () => {
  const path = newFolder();
  for (const from of [0, 3000, 6000]) {
    const folder = open(path);
    for (let at = from; at < from + 3000; at += 100) expect(folder.write(entries(at, at + 100))).toEqual({ lost: 0 });
    folder.close();
  }
  expect(journalFilesIn(path).length).toBeGreaterThan(2);
  expectSound(path);
  const { cursor } = read(path, { matches: ['MESSAGE=line 8990'], detail: 'brief' })[0];
  const since = START / 1000 + 4500;
  for (const [flags, query, holds] of [
    [[], {}, () => true],
    [['-u', 'u1', '-p', '2'], { units: ['u1.service'], priority: 'crit' }, (n) => n % 3 === 1 && n % 8 <= 2],
    [
      ['PRIORITY=7', '+', 'MESSAGE=line 8'],
      { matches: ['PRIORITY=7', '+', 'MESSAGE=line 8'] },
      (n) => n % 8 === 7 || n === 8,
    ],
    [['--after-cursor', cursor], { after: cursor }, (n) => n > 8990],
    [['--since', `@${(since / 1000).toFixed(3)}`], { since }, (n) => n >= 4500],
    [['-n', '3', '-u', 'u[02]*'], { lines: 3, units: ['u[02]*'] }, (n) => n > 8995 && n % 3 !== 1],
  ]) {
    expect(theirs(path, ...flags), String(flags)).toEqual(range(0, 9000).filter(holds));
    expect(ours(path, query), String(flags)).toEqual(range(0, 9000).filter(holds));
  }
});

withSystemd('the files keep within the limits on size and number, and the oldest go first', () => {
  for (const [config, mostBytes, mostFiles] of [
    [{ SystemMaxUse: 2 ** 20, SystemMaxFileSize: 2 ** 17 }, 2 ** 20, 100],
    [{ SystemMaxFiles: 3, SystemMaxFileSize: 2 ** 17 }, 3 * 2 ** 17, 3],
  ]) {
    const path = newFolder();
    open(path, config).write(entries(0, 6000));
    const sizes = journalFilesIn(path).map((file) => fs.statSync(file).size);
    expect(Math.max(...sizes)).toBeLessThanOrEqual(2 ** 17);
    expect(sizes.reduce((a, b) => a + b)).toBeLessThanOrEqual(mostBytes);
    expect(sizes.length).toBeLessThanOrEqual(mostFiles);
    const kept = theirs(path);
    expect(kept.length).toBeGreaterThan(300);
    expect(kept).toEqual(range(6000 - kept.length, 6000));
  }
});

withSystemd('a clock that is set back, and an entry larger than a file, each get a new file', () => {
  const path = newFolder();
  const folder = open(path, { SystemMaxFileSize: 2 ** 17 });
  folder.write([entry(5), { ...entry(6), time: START - 1e9 }, entry(7, [`BIG=${'x'.repeat(2 ** 19)}`]), entry(8)]);
  expectSound(path);
  expect([journalFilesIn(path).length, ours(path), theirs(path)]).toEqual([4, [5, 6, 7, 8], [5, 6, 7, 8]]);
});

withSystemd('after a kill at any write, what was there reads, and the next boot mends the file and goes on', () => {
  for (let writes = 0, lost = 1; lost > 0; writes++) {
    const path = newFolder();
    const killed = open(path, { SystemMaxFileSize: 2 ** 16 });
    killed.write(entries(0, 60));
    Object.assign(disk, { writesLeft: writes, isKilled: true });
    // This batch fills the file, so that the kill also comes at each step of a rotation.
    ({ lost } = killed.write(entries(60, 120)));
    healDisk();
    for (const found of [ours(path), theirs(path)]) expect(found.slice(0, 120 - lost)).toEqual(range(0, 120 - lost));

    const next = open(path, { SystemMaxFileSize: 2 ** 16 });
    next.write(entries(200, 203));
    expectSound(path);
    expect(theirs(path), `after ${writes} writes`).toEqual([...range(0, 120 - lost), 200, 201, 202]);
    expect(theirs(path, '-u', 'u2').at(-1)).toBe(200);
  }
});

withSystemd("the next boot mends a user's file that a kill has cut short, although that user logs no more", () => {
  for (let writes = 0, lost = 1; lost > 0; writes++) {
    const path = newFolder();
    const ofUser = (uid) =>
      new JournalFolder(path, 'System', MACHINE, { ...DEFAULT_CONFIG, SystemMaxFileSize: 2 ** 16 }, uid);
    const killed = ofUser(1500);
    killed.write(entries(0, 10));
    Object.assign(disk, { writesLeft: writes, isKilled: true });
    ({ lost } = killed.write(entries(10, 20)));
    healDisk();
    new UserFiles(path, ofUser);
    expectSound(path);
    expect(theirs(path).slice(0, 20 - lost)).toEqual(range(0, 20 - lost));
    expect(journalFilesIn(path)).toEqual([`${path}/user-1500.journal`]);
  }
});

withSystemd('a full disk costs the entries that do not fit, and leaves the file sound', () => {
  const path = newFolder();
  const folder = open(path);
  folder.write(entries(0, 5));
  disk.writesLeft = 0;
  expect(folder.write(entries(5, 9)).lost).toBe(4);
  healDisk();
  folder.write(entries(9, 11));
  expectSound(path);
  expect([theirs(path), journalFilesIn(path).length]).toEqual([[0, 1, 2, 3, 4, 9, 10], 1]);
});

withSystemd("a file that is not bootwave's is read, and never changed, renamed or removed", () => {
  const path = newFolder();
  const earlier = open(path);
  earlier.write(entries(0, 3));
  const file = `${path}/system.journal`;
  // Any other file id makes it another writer's.
  const bytes = fs.readFileSync(file).fill(0x11, 24, 28).fill(0x22, 72, 88);
  fs.writeFileSync(file, bytes);
  const folder = open(path, { SystemMaxFileSize: 2 ** 16, SystemMaxFiles: 2 });
  folder.write(entries(3, 2000));
  folder.close();
  expect(fs.readFileSync(file).equals(bytes)).toBe(true);
  for (const found of [ours(path), theirs(path, '--system')])
    expect([...found.slice(0, 3), found.at(-1)]).toEqual([0, 1, 2, 1999]);
});

test('boots are told apart by their number or id', () => {
  const path = newFolder();
  const [first, second] = ['a', 'b'].map((digit) => digit.repeat(32));
  open(path).write([entry(1, [], first), entry(2, [], first), entry(3, [], second), entry(4)]);
  expect([0, -1, -2, 1, first, `${first}+1`].map((boot) => ours(path, { boot }))).toEqual([
    [4],
    [3],
    [1, 2],
    [1, 2],
    [1, 2],
    [3],
  ]);
  expect(() => ours(path, { boot: -3 })).toThrow('the logs have no boot -3; they have 3 in all');
});

test('no damage to a file makes the reader throw or hang, or the writer lose a new entry', () => {
  const path = newFolder();
  const config = { SystemMaxFileSize: 2 ** 16 };
  const first = open(path, config);
  first.write(entries(0, 40));
  first.close();
  const sound = fs.readFileSync(`${path}/system.journal`);
  const change = fc.tuple(
    fc.nat(sound.length / 8 - 1),
    fc.oneof(
      fc.nat(sound.length / 8).map((n) => 8 * n),
      fc.nat(),
    ),
  );
  fc.assert(
    fc.property(fc.array(change, { minLength: 1, maxLength: 200, size: 'max' }), (changes) => {
      const bytes = Buffer.from(sound);
      for (const [at, value] of changes) bytes.writeUInt32LE(value, 8 * at);
      for (const file of journalFilesIn(path)) fs.rmSync(file);
      fs.writeFileSync(`${path}/system.journal`, bytes);
      for (const query of [{}, { units: ['u1.service'] }, { since: START / 1000 + 20 }]) read(path, query);
      const folder = open(path, config);
      const lost = [50, 51, 52].map((number) => folder.write([entry(number)]).lost);
      folder.close();
      expect(lost).toEqual([0, 0, 0]);
    }),
    { numRuns: 60 },
  );
});
