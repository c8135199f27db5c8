// What the engine needs from the file system: watched paths, mount points and the stamps of timers.

import { mkdirSync, renameSync, writeFileSync } from 'node:fs';
import type { Cancel } from '../../../base/cancel.js';
import { BootwaveError, explained } from '../../../base/errors.js';
import { expandGlob } from '../../../base/expand-glob.js';
import type { HostFiles } from '../../../engine/host.js';
import { MountTable } from '../../../linux/mount-table.js';
import type { Poller } from '../../../linux/poller.js';
import { hasCapability, readProc } from '../../../linux/proc.js';
import { ensureFolder } from '../../../linux/safe-files.js';
import { thisSystem } from '../../../load/disk.js';
import { PathWatcher } from './path-watcher.js';

const STAMP_VERSION = 1;

export class LinuxFiles implements HostFiles {
  readonly mountTable: MountTable;
  private readonly watcher: PathWatcher;

  /** @param stampFolder Where Persistent= timers keep their last trigger. */
  constructor(
    poller: Poller,
    private readonly stampFolder: string,
  ) {
    this.watcher = new PathWatcher(poller);
    this.mountTable = new MountTable(poller);
  }

  watch(path: string, { writes }: { readonly writes: boolean }, callback: (changed: boolean) => void): Cancel {
    return this.watcher.watch(path, writes, callback);
  }

  firstMatch(pattern: string): string | undefined {
    return expandGlob(thisSystem(), pattern)[0];
  }

  makeDirectory(path: string, mode: number): void {
    explained(`cannot make ${path}`, () => ensureFolder(path, mode).close());
  }

  isMounted(path: string): boolean {
    return this.mountTable.current.has(path);
  }

  mountRefusal(): string | undefined {
    return hasCapability('SYS_ADMIN')
      ? undefined
      : 'mounting needs CAP_SYS_ADMIN; have the container runtime mount it there instead';
  }

  onMountsChanged(callback: () => void): Cancel {
    return this.mountTable.onChanged(callback);
  }

  stampOf(timer: string): string {
    return `${this.stampFolder}/${timer}.json`;
  }

  readStamp(timer: string): number | undefined {
    const path = this.stampOf(timer);
    let stamp: { version?: unknown; lastTrigger?: unknown } | undefined;
    try {
      stamp = JSON.parse(readProc(path));
    } catch {
      return undefined;
    }
    if (stamp?.version !== STAMP_VERSION)
      throw new BootwaveError(`${path} is not a timer stamp of version ${STAMP_VERSION}; remove it to start afresh`);
    return typeof stamp.lastTrigger === 'number' ? stamp.lastTrigger : undefined;
  }

  writeStamp(timer: string, lastTrigger: number): void {
    const path = this.stampOf(timer);
    explained(`cannot write ${path}`, () => {
      mkdirSync(this.stampFolder, { recursive: true });
      writeFileSync(`${path}.new`, `${JSON.stringify({ version: STAMP_VERSION, lastTrigger })}\n`);
      renameSync(`${path}.new`, path);
    });
  }

  close(): void {
    this.watcher.close();
    this.mountTable.close();
  }
}
