// The file that holds the records, as one manager writes it and the next one reads it.
import { closeSync, readSync, writeSync } from 'node:fs';
import fc from 'fast-check';
import { expect, onTestFinished, test } from 'vitest';
import { RecordedList } from '../../src/base/records.js';
import { RecordFile } from '../../src/linux/lasting/record-file.js';
import { syscall } from '../../src/linux/syscall.js';

function memory() {
  const [fd, numbers] = [syscall('cannot make a file', 'memfd_create', 'records', 1), new Float64Array(7)];
  onTestFinished(() => closeSync(fd));
  return { fd, numbers, nextManager: () => new RecordFile(fd, 0, numbers, () => {}) };
}

test('a list is what it was at the last commit, whenever a manager ends', () => {
  const step = fc.oneof(
    fc.constantFrom('commit', 'takeAll', 'end'),
    fc.record({ text: fc.string({ unit: 'binary' }) }),
  );
  fc.assert(
    fc.property(fc.array(step, { size: 'medium' }), (steps) => {
      const { nextManager } = memory();
      let file = nextManager();
      let [list, items, committed] = [new RecordedList(file, 'list'), [], []];
      for (const each of [...steps, 'end']) {
        if (each === 'commit') {
          file.commit();
          committed = [...items];
        } else if (each === 'takeAll') expect(list.takeAll()).toEqual(items.splice(0));
        else if (each === 'end') {
          file = nextManager();
          [list, items] = [new RecordedList(file, 'list'), [...committed]];
        } else {
          list.add(each);
          items.push(each);
        }
        expect(list.items).toEqual(items);
      }
    }),
  );
});

test('large records that are rewritten until a fresh copy replaces them come back whole', () => {
  const { nextManager } = memory();
  const file = nextManager();
  const large = (round) => ({ round, text: '€'.repeat(400_000) });
  file.put('unit', 'kept', { early: true });
  file.put('unit', 'gone', {});
  for (let round = 0; round < 20; round++) {
    file.put('unit', 'large', large(round));
    file.commit();
    file.put('unit', 'gone');
  }
  expect([...nextManager().earlier('unit')]).toEqual([
    ['kept', { early: true }],
    ['large', large(19)],
  ]);
});

test('a flipped bit is noticed wherever it is', () => {
  const { fd, numbers, nextManager } = memory();
  const [file, bytes] = [nextManager(), Buffer.alloc(1024)];
  for (const name of ['a', 'longer', 7]) {
    file.put('unit', name, { name });
    file.commit();
  }
  const length = readSync(fd, bytes, 0, bytes.length, 0);
  const verdicts = Array.from({ length: 8 * length }, (_, bit) => {
    const at = bit >> 3;
    writeSync(fd, Uint8Array.of(bytes[at] ^ (1 << (bit & 7))), 0, 1, at);
    // A manager that finds damage resets the count of commits, so it gets a copy.
    const { damage } = new RecordFile(fd, 0, numbers.slice(), () => {});
    writeSync(fd, bytes, at, 1, at);
    return damage;
  });
  expect([nextManager().damage, ...new Set(verdicts)]).toEqual([undefined, 'their checksum is wrong']);
});
