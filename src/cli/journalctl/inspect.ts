// What journalctl tells about the journal's files themselves: `--header` and `--verify`.
import { fstatSync } from 'node:fs';
import { causeOf } from '../../base/errors.js';
import { BUCKET_BYTES, HEADER, STATE } from '../../journal/files/layout.js';
import { Objects } from '../../journal/files/objects.js';
import { faultIn } from '../../journal/files/verify.js';
import { safe } from '../../report/terminal.js';
import { timestamp } from '../../report/times.js';
import { formatTimeSpan } from '../../unit/time-span.js';
import type { VersionRules } from '../../unit/version-rules.js';
import { writeLines } from '../shared/write.js';
import { sizeWords } from './values.js';

/** By bit. */
const COMPATIBLE_FLAGS = ['SEALED', 'TAIL_ENTRY_BOOT_ID', 'SEALED_CONTINUOUS'];
/** With their bits, in the order in which systemd names them. */
const INCOMPATIBLE_FLAGS = {
  'COMPRESSED-XZ': 1,
  'COMPRESSED-LZ4': 2,
  'COMPRESSED-ZSTD': 8,
  'KEYED-HASH': 4,
  COMPACT: 16,
};

/** journald rotates a file whose hash tables are fuller, or have a longer chain. */
const [MOST_FILL, LONGEST_CHAIN] = [0.75, 100];

/** Says whether all are sound. A seal is not checked. */
export function verifyFiles(paths: readonly string[], isQuiet: boolean): boolean {
  const failed = paths.filter((path) => {
    let fault: string | undefined;
    try {
      fault = faultIn(path);
    } catch (error) {
      fault = causeOf(error);
    }
    if (fault !== undefined || !isQuiet)
      writeLines(2, [safe(fault === undefined ? `PASS: ${path}` : `FAIL: ${path} (${fault})`)]);
    return fault !== undefined;
  });
  return failed.length === 0;
}

/** Says whether all could be read. */
export function printHeaders(paths: readonly string[], rules: VersionRules): boolean {
  let printed = 0;
  for (const path of paths) {
    let objects: Objects;
    try {
      objects = new Objects(path);
    } catch (error) {
      writeLines(2, [safe(`${path} is left out: ${causeOf(error)}`)]);
      continue;
    }
    writeLines(1, [...(printed++ > 0 ? [''] : []), `File path: ${safe(path)}`, ...headerLines(objects, rules)]);
    objects.close();
  }
  return printed > 0 || paths.length === 0;
}

function headerLines({ pages, header }: Objects, rules: VersionRules): string[] {
  const { head, tail } = header;
  const number = (offset: number): number => pages.number(offset);
  const withHex = (text: string | number, value: number): string => `${text} (${value.toString(16)})`;
  const time = (value: number): string => withHex(value > 0 ? timestamp(value / 1000) : ' --- ', value);
  const size = number(HEADER.headerSize);
  const [dataBuckets, fieldBuckets] = [
    number(HEADER.dataTableSize) / BUCKET_BYTES,
    number(HEADER.fieldTableSize) / BUCKET_BYTES,
  ];
  const [dataFill, fieldFill] = [number(HEADER.dataObjects) / dataBuckets, number(HEADER.fieldObjects) / fieldBuckets];
  const depths = size > HEADER.fieldChainDepth ? [number(HEADER.fieldChainDepth), number(HEADER.dataChainDepth)] : [];
  const isDue =
    size < rules.journalHeaderBytes || Math.max(dataFill, fieldFill) > MOST_FILL || Math.max(...depths) > LONGEST_CHAIN;
  const compatible = COMPATIBLE_FLAGS.filter((_, bit) => (pages.word(HEADER.compatibleFlags) >> bit) & 1);
  const incompatible = Object.entries(INCOMPATIBLE_FLAGS).filter(
    ([, bit]) => pages.word(HEADER.incompatibleFlags) & bit,
  );
  const uptime = formatTimeSpan(Math.floor(number(HEADER.tailMonotonic) / 1000));
  return [
    `File ID: ${pages.id(HEADER.fileId)}`,
    `Machine ID: ${header.machineId}`,
    `Boot ID: ${header.bootId}`,
    `Sequential number ID: ${tail.series}`,
    `State: ${(Object.keys(STATE)[header.state] ?? 'unknown').toUpperCase()}`,
    ['Compatible flags:', ...compatible].join(' '),
    ['Incompatible flags:', ...incompatible.map(([name]) => name)].join(' '),
    `Header size: ${size}`,
    `Arena size: ${number(HEADER.arenaSize)}`,
    `Data hash table size: ${dataBuckets}`,
    `Field hash table size: ${fieldBuckets}`,
    `Rotate suggested: ${isDue ? 'yes' : 'no'}`,
    `Head sequential number: ${withHex(head.rank, head.rank)}`,
    `Tail sequential number: ${withHex(tail.rank, tail.rank)}`,
    `Head realtime timestamp: ${time(head.time)}`,
    `Tail realtime timestamp: ${time(tail.time)}`,
    `Tail monotonic timestamp: ${withHex(
      uptime.replace(/(?<=\.)\d+/, (digits) => digits.padEnd(3, '0')),
      number(HEADER.tailMonotonic),
    )}`,
    `Objects: ${number(HEADER.objects)}`,
    `Entry objects: ${header.entries}`,
    `Data objects: ${number(HEADER.dataObjects)}`,
    `Data hash table fill: ${(100 * dataFill).toFixed(1)}%`,
    `Field objects: ${number(HEADER.fieldObjects)}`,
    `Field hash table fill: ${(100 * fieldFill).toFixed(1)}%`,
    `Tag objects: ${number(HEADER.tags)}`,
    `Entry array objects: ${number(HEADER.entryArrays)}`,
    ...depths.map((depth, index) => `Deepest ${index === 0 ? 'field' : 'data'} hash chain: ${depth}`),
    `Disk usage: ${sizeWords(512 * fstatSync(pages.fd).blocks, rules)}`,
  ];
}
