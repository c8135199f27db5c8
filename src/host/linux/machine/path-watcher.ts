// Tells path units, through inotify, when a path appears, changes or goes.
import type { Cancel } from '../../../base/cancel.js';
import { expandGlob } from '../../../base/expand-glob.js';
import { globMatcher, isGlob } from '../../../base/glob.js';
import type { Poller } from '../../../linux/poller.js';
import { ERRNO, O_CLOEXEC, O_NONBLOCK, read, SystemError, syscall, trySyscall } from '../../../linux/syscall.js';
import { thisSystem } from '../../../load/disk.js';

const IN = {
  MODIFY: 0x2,
  ATTRIB: 0x4,
  CLOSE_WRITE: 0x8,
  MOVED_FROM: 0x40,
  MOVED_TO: 0x80,
  CREATE: 0x100,
  DELETE: 0x200,
  DELETE_SELF: 0x400,
  MOVE_SELF: 0x800,
  OVERFLOW: 0x4000,
  MASK_ADD: 0x20000000,
};
const ON_THE_WAY = IN.CREATE | IN.MOVED_TO | IN.MOVED_FROM | IN.DELETE | IN.ATTRIB;
const ON_THE_PATH = ON_THE_WAY | IN.CLOSE_WRITE | IN.DELETE_SELF | IN.MOVE_SELF;

interface Watch {
  readonly parts: readonly string[];
  readonly mask: number;
  readonly callback: (changed: boolean) => void;
  /** For each of the kernel's watches that it uses: the part that is awaited in that folder, or none for the path itself. */
  points: Map<number, string | undefined>;
}

/** Watches a path and each folder above it, so that it need not exist yet. */
export class PathWatcher {
  private inotify: { readonly fd: number; readonly cancel: Cancel } | undefined;
  private readonly watches = new Set<Watch>();
  private readonly buffer = Buffer.alloc(8192);

  constructor(private readonly poller: Poller) {}

  watch(path: string, writes: boolean, callback: (changed: boolean) => void): Cancel {
    if (!this.inotify) {
      const fd = syscall(`cannot watch ${path}`, 'inotify_init1', O_CLOEXEC | O_NONBLOCK);
      this.inotify = { fd, cancel: this.poller.own(fd, () => this.dispatch(fd)) };
    }
    const watch: Watch = {
      parts: path.split('/').filter(Boolean),
      mask: ON_THE_PATH | (writes ? IN.MODIFY : 0),
      callback,
      points: new Map(),
    };
    const { fd } = this.inotify;
    this.place(fd, watch);
    this.watches.add(watch);
    return () => {
      if (this.watches.delete(watch)) this.release(fd, watch.points.keys());
    };
  }

  close(): void {
    this.watches.clear();
    this.inotify?.cancel();
  }

  private place(fd: number, watch: Watch): void {
    const before = watch.points;
    watch.points = new Map();
    let paths = ['/'];
    for (const part of [...watch.parts, undefined]) {
      paths = paths.filter((path) => {
        const point = trySyscall(
          'inotify_add_watch',
          fd,
          path,
          (part === undefined ? watch.mask : ON_THE_WAY) | IN.MASK_ADD,
        );
        if (point === -ERRNO.ENOSPC)
          throw new SystemError(-point, `cannot watch ${path}; raise fs.inotify.max_user_watches`);
        if (point >= 0) watch.points.set(point, part);
        return point >= 0 || point === -ERRNO.EACCES;
      });
      if (part !== undefined)
        paths = paths.flatMap((path) =>
          isGlob(part) ? expandGlob(thisSystem(), `${path}/${part}`) : `${path}/${part}`,
        );
    }
    this.release(fd, before.keys());
  }

  private release(fd: number, points: Iterable<number>): void {
    for (const point of points) {
      if (![...this.watches].some((watch) => watch.points.has(point))) trySyscall('inotify_rm_watch', fd, point);
    }
  }

  private dispatch(fd: number): void {
    const touched = new Map<Watch, boolean>();
    const length = read(fd, this.buffer);
    for (let at = 0; at < length; ) {
      const point = this.buffer.readInt32LE(at);
      const mask = this.buffer.readUInt32LE(at + 4);
      const size = this.buffer.readUInt32LE(at + 12);
      const name = this.buffer.toString('utf8', at + 16, at + 16 + size).replace(/\0+$/, '');
      at += 16 + size;
      for (const watch of this.watches) {
        const awaited = watch.points.get(point);
        if (mask & IN.OVERFLOW || (watch.points.has(point) && awaited === undefined && mask & watch.mask))
          touched.set(watch, true);
        else if (awaited !== undefined && mask & ON_THE_WAY && globMatcher(awaited)(name))
          touched.set(watch, touched.get(watch) ?? false);
      }
    }
    const itself = (watch: Watch): number | undefined => [...watch.points].find(([, part]) => part === undefined)?.[0];
    for (const [watch, changed] of touched) {
      if (!this.watches.has(watch)) continue;
      const before = itself(watch);
      this.place(fd, watch);
      watch.callback(changed || itself(watch) !== before);
    }
  }
}
