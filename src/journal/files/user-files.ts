// As in journald, an ordinary user's entries go into files of their own. The user may read those, and `journalctl --user`
// reads no others.

import { isDynamicUid } from '../../linux/accounts.js';
import { managerUid } from '../../linux/proc.js';
import type { JournalFolder } from './folder.js';
import { isActiveFile, ownFilesIn, stemOf } from './header.js';
import { STATE } from './layout.js';

/** Each takes a descriptor, memory and a hash table on the disk. The entries of any more users go into the system's file. */
const MOST_USERS = 32;
const [FIRST_ORDINARY, NOBODY] = [1000, 65534];

export const isOrdinaryUser = (uid: number): boolean =>
  uid >= FIRST_ORDINARY && uid !== NOBODY && !isDynamicUid(uid) && uid !== managerUid();

export class UserFiles {
  private readonly folders = new Map<number, JournalFolder>();

  /** The users that have a file from an earlier boot count too, so that a rotation reaches those files. */
  constructor(
    path: string,
    private readonly make: (uid: number) => JournalFolder,
  ) {
    for (const file of ownFilesIn(path).filter(isActiveFile)) {
      const uid = /^user-(\d+)$/.exec(stemOf(file.path))?.[1];
      const folder = uid === undefined ? undefined : this.of(Number(uid));
      // A crash has left the file open, and perhaps cut short. Its user may never log again, so it is mended now.
      if (file.state === STATE.online) folder?.write([]);
    }
  }

  get all(): JournalFolder[] {
    return [...this.folders.values()];
  }

  /** Undefined where too many users have files already. */
  of(uid: number): JournalFolder | undefined {
    if (!this.folders.has(uid) && this.folders.size < MOST_USERS) this.folders.set(uid, this.make(uid));
    return this.folders.get(uid);
  }
}
