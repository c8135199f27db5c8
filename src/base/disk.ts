// The interface to the files of a root, be that a folder, an image file, or either with changes laid over it.

export type EntryKind = 'file' | 'link' | 'directory' | 'other';

export interface Entry {
  readonly kind: EntryKind;
  readonly size: number;
  readonly mode: number;
  readonly modified: number;
  /** Set where the disk knows already that a program is no script, and reading it would be slow. */
  readonly isBinary?: boolean;
}

/** The bare operations under a Root. Every path is absolute, and has no link before its last part. */
export interface Disk {
  stat(path: string): Entry | undefined;
  list(path: string): Map<string, EntryKind>;
  readLink(path: string): string;
  read(path: string): string;
  link(path: string, target: string): void;
  makeDirectory(path: string): void;
  remove(path: string): void;
}
