// What a journal file's header says, and which journal files a folder has.

import { closeSync, constants, fstatSync, openSync, readdirSync } from 'node:fs';
import { basename } from 'node:path';
import { BootwaveError } from '../../base/errors.js';
import type { Position } from '../entry.js';
import { HEADER, INCOMPATIBLE, OWN_MARK, SIGNATURE } from './layout.js';
import { Pages } from './pages.js';

/** Each holds a folder for each machine id. */
export const JOURNAL_BASES = { persistent: '/var/log/journal', volatile: '/run/log/journal' } as const;

/** A file's name starts with whose entries it holds: `system`, or `user-1000`. Readers choose their files by that. */
export const stemOf = (path: string): string => basename(path).replace(/[@.].*/s, '');

export const stemFor = (uid: number | undefined): string => (uid === undefined ? 'system' : `user-${uid}`);

/** The second name is for where a file of systemd's has the usual one, and keeps it. Readers take both alike. */
export const activeNames = (stem: string): [usual: string, other: string] => [
  `${stem}.journal`,
  `${stem}@bootwave.journal`,
];

export const isActiveFile = ({ path }: { readonly path: string }): boolean =>
  activeNames(stemOf(path)).some((name) => path.endsWith(`/${name}`));

export interface FileHeader {
  /** bootwave made the file. */
  readonly isOwn: boolean;
  readonly state: number;
  readonly isCompact: boolean;
  readonly usesZstd: boolean;
  readonly machineId: string;
  /** Of the newest entry. */
  readonly bootId: string;
  readonly entries: number;
  /** Where the objects end, or the room for them in one of systemd's files. */
  readonly end: number;
  readonly head: Position;
  readonly tail: Position;
}

export function readHeader(pages: Pages): FileHeader {
  if (pages.text(0, SIGNATURE.length) !== SIGNATURE) throw new BootwaveError('it is not a journal file');
  const flags = pages.word(HEADER.incompatibleFlags);
  if ((flags & ~INCOMPATIBLE.known) !== 0) throw new BootwaveError('it is in a newer form of the journal format');
  const series = pages.id(HEADER.series);
  return {
    isOwn: pages.id(HEADER.fileId).startsWith(OWN_MARK) && pages.number(HEADER.headerSize) === HEADER.size,
    state: pages.word(HEADER.state) & 0xff,
    isCompact: (flags & INCOMPATIBLE.compact) !== 0,
    usesZstd: (flags & INCOMPATIBLE.zstd) !== 0,
    machineId: pages.id(HEADER.machineId),
    bootId: pages.id(HEADER.bootId),
    entries: pages.number(HEADER.entries),
    end: pages.number(HEADER.headerSize) + pages.number(HEADER.arenaSize),
    head: { series, rank: pages.number(HEADER.headRank), time: pages.number(HEADER.headTime) },
    tail: { series, rank: pages.number(HEADER.tailRank), time: pages.number(HEADER.tailTime) },
  };
}

/** Opening a FIFO that has a journal's name must not hold the caller up. */
export const openForReading = (path: string): number => openSync(path, constants.O_RDONLY | constants.O_NONBLOCK);

export function namesIn(folder: string): string[] {
  try {
    return readdirSync(folder);
  } catch {
    return [];
  }
}

export const journalFilesIn = (folder: string): string[] =>
  namesIn(folder).flatMap((name) => (/\.journal~?$/.test(name) ? `${folder}/${name}` : []));

/** The files in a folder such as /var/log/journal, and in its folders for machines. */
export const journalFoldersIn = (base: string): string[] => [
  base,
  ...namesIn(base).flatMap((name) => (/^[\da-f]{32}$/.test(name) ? `${base}/${name}` : [])),
];

export interface OwnFile extends FileHeader {
  readonly path: string;
  /** What it takes on the disk. */
  readonly bytes: number;
}

/** The files that bootwave made in a folder, the oldest first. */
export function ownFilesIn(folder: string): OwnFile[] {
  return journalFilesIn(folder)
    .flatMap((path) => inspect(path) ?? [])
    .sort(({ tail: a }, { tail: b }) => (a.series === b.series ? a.rank - b.rank : a.time - b.time));
}

function inspect(path: string): OwnFile | undefined {
  let pages: Pages | undefined;
  try {
    pages = new Pages(openForReading(path));
    const header = readHeader(pages);
    const { size, blocks } = fstatSync(pages.fd);
    return header.isOwn ? { ...header, path, bytes: Math.max(size, 512 * blocks) } : undefined;
  } catch {
    // What cannot be read is not known to be ours, and so is left alone.
    return undefined;
  } finally {
    pages?.forget();
    if (pages) closeSync(pages.fd);
  }
}
