// Parsers for the settings that say where and as what a process runs: its CPUs, memory nodes, personality and core dumps.

import { quote } from '../../base/strings.js';
import { ValueError } from '../value-error.js';
import { splitOnSpace } from '../words.js';
import { cumulative, type Setting } from './row.js';
import { integer } from './values.js';

/** The most that the kernel can be built for. */
const MOST_CPUS = 8192;

function numberSet(text: string): number[] {
  return text.split(/[\s,]+/).flatMap((range) => {
    const [first = 0, last = first] = range.split('-').map(integer(0, MOST_CPUS - 1));
    return Array.from({ length: last - first + 1 }, (_, index) => first + index);
  });
}

/** Lines add CPUs or nodes to a set. */
export const numbers = cumulative<readonly number[]>([], (text, _, previous) =>
  [...new Set([...previous, ...numberSet(text)])].sort((a, b) => a - b),
);

/** Lines add CPUs or nodes to a set. `word` stands for a set that only the running system knows, and replaces the others. */
export const numbersOr = <Word extends string>(word: Word): Setting<readonly number[] | Word> =>
  cumulative<readonly number[] | Word>([], (text, _, previous) =>
    text === word ? word : [...new Set([...(typeof previous === 'string' ? [] : previous), ...numberSet(text)])],
  );

/** As the kernel and the bus take a set: one bit for each number, in whole words of 64. */
export function bitMask(numbers: readonly number[]): Uint8Array {
  const mask = new Uint8Array(8 * (1 + (numbers.reduce((a, b) => Math.max(a, b), 0) >> 6)));
  for (const number of numbers) mask[number >> 3] = (mask[number >> 3] ?? 0) | (1 << (number & 7));
  return mask;
}

/** The numbers in a list such as `0-3,8`, as the kernel writes it. */
export const listedNumbers = (text: string): number[] => (text.trim() === '' ? [] : numberSet(text.trim()));

/** In the order of the kernel's numbers. */
export const NUMA_POLICIES = ['default', 'preferred', 'bind', 'interleave', 'local'] as const;

export const PERSONALITIES = splitOnSpace('x86 x86-64 arm arm64 ppc ppc-le ppc64 ppc64-le s390 s390x');

/** In the order of the kernel's bits. */
const MAPPINGS = splitOnSpace(`private-anonymous shared-anonymous private-file-backed shared-file-backed elf-headers
  private-huge shared-huge private-dax shared-dax`);

export const USUAL_COREDUMP_FILTER = 0x33;

function mappingBits(word: string): number {
  if (MAPPINGS.includes(word)) return 1 << MAPPINGS.indexOf(word);
  if (word === 'default') return USUAL_COREDUMP_FILTER;
  if (word === 'all') return 0xffffffff;
  if (/^(0x)?0*[\da-f]{1,8}$/i.test(word)) return Number.parseInt(word, 16);
  throw new ValueError(`expected a kind of mapping such as elf-headers, or a hexadecimal mask, and got ${quote(word)}`);
}

export const coredumpFilter = cumulative<number | undefined>(undefined, (text, _, previous) =>
  splitOnSpace(text).reduce((mask, word) => (mask | mappingBits(word)) >>> 0, previous ?? 0),
);
