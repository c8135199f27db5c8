// [Mount], [Automount] and [Swap].
import { inert, noEffect, noted, optional, privileged, setting, supported, unsupported } from './row.js';
import { absolutePath, expanded, fileMode, flag, timeout } from './values.js';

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
  Where: noted('the mount is made at once, not at the first access', optional(absolutePath)),
  ...inert(noEffect('there is no autofs mount'), 'ExtraOptions DirectoryMode TimeoutIdleSec'),
};

const plannedOnly = unsupported('swap is planned, and never switched on');

export const SWAP = {
  What: supported(plannedOnly, optional(absolutePath)),
  ...inert(noEffect('swap is never switched on'), 'Priority Options TimeoutSec'),
};
