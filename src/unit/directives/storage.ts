// [Mount], [Automount] and [Swap].
import { noted, optional, privileged, setting } from './row.js';
import { absolutePath, expanded, fileMode, flag, integer, timeout } from './values.js';

export const MOUNT = {
  What: privileged('CAP_SYS_ADMIN; a mount that is already there counts as active', optional(expanded)),
  Where: optional(absolutePath),
  Type: optional(expanded),
  Options: optional(expanded),
  SloppyOptions: flag(),
  ReadWriteOnly: flag(),
  LazyUnmount: flag(),
  ForceUnmount: flag(),
  DirectoryMode: setting(fileMode, 0o755),
  TimeoutSec: optional(timeout),
};

export const AUTOMOUNT = {
  Where: noted('anywhere but on a machine, the mount is made at once', optional(absolutePath)),
  ExtraOptions: optional(expanded),
  DirectoryMode: setting(fileMode, 0o755),
  TimeoutIdleSec: noted('an idle mount goes after one to two times that', setting(timeout, Number.POSITIVE_INFINITY)),
};

export const SWAP = {
  What: noted('swap is switched on only on a machine', optional(absolutePath)),
  Priority: optional(integer(-1, 32767)),
  Options: optional(expanded),
  TimeoutSec: optional(timeout),
};
