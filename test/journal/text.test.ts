// The units' text logs: old and new records, any bytes, and what a read costs.

import { isUtf8 } from 'node:buffer';
import * as fs from 'node:fs';
import fc from 'fast-check';
import { expect, onTestFinished, test, vi } from 'vitest';
import { Journal } from '../../src/journal/journal.js';
import { readLog } from '../../src/journal/read.js';
import { folderWith, project } from '../support/live.js';

const reads = vi.hoisted(() => ({ bytes: 0 }));

vi.mock('node:fs', async (original) => {
  const real = await original();
  const readSync = (...args) => {
    const length = real.readSync(...args);
    reads.bytes += length;
    return length;
  };
  return { ...real, readSync };
});

const ALL = { lines: Number.POSITIVE_INFINITY };
const RELEASED = `${project}/fixtures/logs-version-1`;

function journalIn(folder, options = {}) {
  const troubles = [];
  const journal = new Journal({
    folder,
    fileSize: 2 ** 22,
    files: 3,
    onTrouble: (message) => troubles.push(message),
    ...options,
  });
  onTestFinished(() => journal.close());
  const sender = (unit, settings) => ({ unit, settings, pid: 7, uid: 0, fields: ['_UID=0'], details: [] });
  const write = (unit, text, settings = {}) =>
    journal.write(
      {
        unit,
        identifier: 'app',
        pid: 7,
        stream: { sender: sender(unit, settings), priority: 6, facility: 3, hasLevelPrefixes: true },
      },
      Buffer.from(text),
    );
  return { journal, write, troubles, take: (unit, fields) => journal.take(sender(unit), 'journal', fields) };
}

const messages = (folder, query = {}) => readLog(folder, { ...ALL, ...query }).map(({ message }) => message);

/** Walks a log a few lines at a time. */
function paged(folder, oldest) {
  const found = [];
  for (let cursor; ; ) {
    const page = readLog(folder, { lines: 7, oldest, detail: 'brief', [oldest ? 'after' : 'before']: cursor });
    if (page.length === 0) return found;
    found[oldest ? 'push' : 'unshift'](...page.map(({ message }) => message));
    ({ cursor } = page.at(oldest ? -1 : 0));
  }
}

test('the logs that version 0.1.0 wrote read as it read them, and in order with newer lines', () => {
  const folder = folderWith();
  fs.cpSync(RELEASED, folder, { recursive: true });
  const old = fs
    .readFileSync(`${RELEASED}/entries.jsonl`, 'utf8')
    .trim()
    .split('\n')
    .map((line) => JSON.parse(line));
  expect(readLog(folder, ALL)).toEqual(old);

  vi.useFakeTimers({ now: old.at(-1).time + 5000, toFake: ['Date'] });
  onTestFinished(() => vi.useRealTimers());
  const { write } = journalIn(folder, { fileSize: 4096 });
  write('job.service', '<3>newer\n');
  write('web.service', 'newest\n');
  const all = [...old.map(({ message }) => message), 'newer', 'newest'];
  expect(messages(folder)).toEqual(all);
  expect([paged(folder, true), paged(folder, false)]).toEqual([all, all]);
  expect(messages(folder, { priority: 'err' })).toEqual(['newer']);
  expect(messages(folder, { tags: ['the web'], lines: 1 })).toEqual(['request 3200']);
});

test('a log of an unknown version is named, and is not written into', () => {
  const folder = folderWith({ 'a.service.log': 'bootwave-log 9\nfuture\n' });
  expect(() => messages(folder)).toThrow('a.service.log is not a log of version 1 or 2');
  journalIn(folder).write('a.service', 'now\n');
  expect(fs.readFileSync(`${folder}/a.service.log.1`, 'utf8')).toBe('bootwave-log 9\nfuture\n');
});

test('any bytes in a message or a field come back whole, forge no entry, and leave the file plain text', () => {
  const piece = fc.constantFrom(
    '\x1e',
    '\n',
    '\t',
    '\x1b[2J',
    '\\',
    'x1e',
    '\0',
    '\xc2\x9b',
    '\xc3\xa9',
    '\xff',
    '1.000 1 b.service b',
    '_UID=1',
    'joined',
  );
  const bytes = fc.array(piece).map((pieces) => pieces.join(''));
  const folder = folderWith();
  const { take } = journalIn(folder);
  let count = 0;
  fc.assert(
    fc.property(bytes, bytes, bytes, (message, identifier, note) => {
      take('a.service', [`MESSAGE=${message}`, `SYSLOG_IDENTIFIER=${identifier}`, `NOTE=${note}`]);
      const entries = readLog(folder, { ...ALL, detail: 'full' });
      expect(entries).toHaveLength(++count);
      const { fields } = entries.at(-1);
      const values = ['MESSAGE', 'SYSLOG_IDENTIFIER', 'NOTE', '_UID'].map((name) =>
        fields[name].map((value) => Buffer.from(value).toString('latin1')),
      );
      expect(values).toEqual([[message], [identifier.slice(0, 128)], [note], ['0']]);
    }),
  );
  const file = fs.readFileSync(`${folder}/a.service.log`);
  expect(isUtf8(file)).toBe(true);
  expect(file.toString().replaceAll('\n\x1e', '')).not.toMatch(/[^\t\n\P{Cc}]/u);
});

test('cursors walk every line once, across units and rotated files', () => {
  const folder = folderWith();
  const { write } = journalIn(folder, { fileSize: 4096, files: 20 });
  const all = [];
  for (let round = 0; round < 12; round++) {
    const lines = Array.from({ length: 5 + 17 * round }, (_, index) => `round ${round} line ${index}`);
    write(`u${round % 3}.service`, `${lines.join('\n')}\n`);
    all.push(...lines);
  }
  expect(fs.readdirSync(folder).length).toBeGreaterThan(4);
  expect([paged(folder, true), paged(folder, false)]).toEqual([all, all]);
});

test('a torn write costs only its own line', () => {
  const folder = folderWith();
  journalIn(folder).write('a.service', 'one\ntwo\n');
  fs.truncateSync(`${folder}/a.service.log`, fs.statSync(`${folder}/a.service.log`).size - 2);
  journalIn(folder).write('a.service', 'three\n');
  expect(messages(folder)).toEqual(['one', 'three']);
});

test('a rotation that was cut short hides no file', () => {
  const log = (time, line) => `bootwave-log 2\n\x1e${time}.000 7 a.service app\n${line}\n`;
  for (const name of ['a.service.log', 'a.service.log.1'])
    expect(messages(folderWith({ [name]: log(2, 'two'), 'a.service.log.2': log(1, 'one') }))).toEqual(['one', 'two']);
});

test('the newest lines and those since a time cost hardly more reading in a log of ten times the size', () => {
  const costs = [1000, 10_000].map((count) => {
    const folder = folderWith();
    const { write } = journalIn(folder);
    for (let index = 0; index < count; index++) write(`u${index % 2}.service`, `${'x'.repeat(100)}\n`);
    const [{ time: since }] = readLog(folder, { lines: 20 });
    return [{ lines: 20 }, { lines: 20, tags: ['app'] }, { lines: 20, since, oldest: true }].map((query) => {
      reads.bytes = 0;
      expect(readLog(folder, query)).toHaveLength(20);
      return reads.bytes;
    });
  });
  for (const [index, cost] of costs[1].entries()) expect(cost).toBeLessThan(2.5 * costs[0][index]);
});

test('lines that cannot be written are counted, on the console and in the log once it can be', () => {
  const folder = `${folderWith()}/later`;
  const { journal, write, troubles } = journalIn(folder);
  write('a.service', 'one\ntwo\n');
  write('a.service', 'three\n');
  fs.mkdirSync(folder);
  write('a.service', 'four\n');
  journal.close();
  expect(messages(folder)).toEqual(['3 lines were lost here: no such file or directory', 'four']);
  expect(troubles).toEqual([`3 lines of output were lost, and are not kept in ${folder}: no such file or directory`]);
  expect(journal.lastLines('a.service', 9)).toEqual(['one', 'two', 'three', 'four']);
});

test.each([
  ['another unit writes', ({ write }) => write('b.service', 'other\n')],
  ['someone reads', ({ journal }) => journal.store],
  ['the manager ends', ({ journal }) => journal.close()],
])('a unit that ended with lines lost gets its note once there is room and %s', (_, act) => {
  const folder = `${folderWith()}/later`;
  const logs = journalIn(folder);
  logs.write('a.service', 'one\ntwo\n');
  logs.journal.settle('a.service');
  fs.mkdirSync(folder);
  act(logs);
  expect(messages(folder, { units: ['a.service'] })).toEqual(['2 lines were lost here: no such file or directory']);
});

test('a log that has no room for its note by the end is named on the console', () => {
  const folder = `${folderWith()}/never`;
  const { journal, write, troubles } = journalIn(folder);
  write('a.service', 'one\ntwo\n');
  journal.close();
  expect(troubles.at(-1)).toMatch(`${folder}/a.service.log lacks its last 2 lines`);
});

test('a flood is cut at its burst and counted when the interval ends, and leaves room for errors', () => {
  vi.useFakeTimers();
  onTestFinished(() => vi.useRealTimers());
  const folder = folderWith();
  const { write } = journalIn(folder);
  const settings = { LogRateLimitBurst: 3, LogRateLimitIntervalSec: 1000 };
  write('a.service', '1\n2\n', settings);
  write('a.service', '3\n4\n<3>grave\n5\n', settings);
  write('b.service', 'other\n', settings);
  vi.advanceTimersByTime(1000);
  expect(vi.getTimerCount()).toBe(0);
  write('a.service', '6\n', settings);
  expect(messages(folder)).toEqual(['1', '2', '3', 'grave', 'other', 'Suppressed 2 messages from a.service', '6']);
});

test.each([
  [{ priority: 'eror' }, /"eror" is not a priority.*did you mean err\?/],
  [{ pattern: '(' }, /"\(" is not a pattern/],
  [{ matches: ['unit=a'] }, /"unit=a" is not a match/],
  [{ matches: ['A=1', '+'] }, /"\+" must stand between/],
  [{ after: 'yesterday' }, /"yesterday" is not a cursor/],
  [{ boot: 'last' }, /"last" is not a boot/],
])('a faulty filter is named: %j', (filter, message) => {
  expect(() => messages(folderWith(), filter)).toThrow(message);
});
