import { posix } from 'node:path';
import type { Disk, Entry, EntryKind } from '../base/disk.js';

type Change = { readonly kind: 'file' | 'link'; readonly content: string } | { readonly kind: 'directory' } | undefined;

/** Changes held in memory over a disk that stays as it is: what dry runs and what-ifs work on. */
export class Overlay implements Disk {
  /** By folder, then by name. Undefined marks a removal. */
  private readonly changes = new Map<string, Map<string, Change>>();

  constructor(private readonly below?: Disk) {}

  stat(path: string): Entry | undefined {
    if (!this.isChanged(path)) return this.below?.stat(path);
    const change = this.changeAt(path);
    return (
      change && { kind: change.kind, size: 'content' in change ? change.content.length : 0, mode: 0o755, modified: 0 }
    );
  }

  list(path: string): Map<string, EntryKind> {
    const entries = this.below?.stat(path)?.kind === 'directory' ? this.below.list(path) : new Map<string, EntryKind>();
    for (const [name, change] of this.changes.get(path) ?? []) {
      if (change) entries.set(name, change.kind);
      else entries.delete(name);
    }
    return entries;
  }

  readLink(path: string): string {
    return this.contentAt(path) ?? this.below?.readLink(path) ?? '';
  }

  read(path: string): string {
    return this.contentAt(path) ?? this.below?.read(path) ?? '';
  }

  write(path: string, content: string): void {
    this.set(path, { kind: 'file', content });
  }

  link(path: string, target: string): void {
    this.set(path, { kind: 'link', content: target });
  }

  makeDirectory(path: string): void {
    this.set(path, { kind: 'directory' });
  }

  remove(path: string): void {
    this.set(path, undefined);
  }

  private isChanged(path: string): boolean {
    return this.changes.get(posix.dirname(path))?.has(posix.basename(path)) ?? false;
  }

  private changeAt(path: string): Change {
    return this.changes.get(posix.dirname(path))?.get(posix.basename(path));
  }

  private contentAt(path: string): string | undefined {
    const change = this.changeAt(path);
    return change && 'content' in change ? change.content : undefined;
  }

  private set(path: string, change: Change): void {
    const folder = posix.dirname(path);
    this.changes.set(folder, (this.changes.get(folder) ?? new Map()).set(posix.basename(path), change));
  }
}
