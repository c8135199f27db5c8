// What comes between reading a command that runs a manager, and beginning to manage.

import { native } from '../../../linux/addon.js';
import type { Anchor } from '../../../linux/anchor.js';
import { checkAnchorVersion, ownAnchor, SUCCESSOR_VARIABLE } from '../../../linux/anchor.js';
import { checkRecordsVersion } from '../../../linux/lasting/lasting.js';
import { writeAll } from '../../shared/write.js';
import { becomeAnchor } from '../../start/anchoring.js';

/** Whether this process is, or is asked whether it could be, the next manager of a boot that is under way. */
export const isSuccessor = (): boolean =>
  process.env[SUCCESSOR_VARIABLE] !== undefined || Boolean(ownAnchor()?.replaced);

/** Whether it has been settled already that this command is to run a manager. */
export const isAnchored = (): boolean => isSuccessor() || ownAnchor() !== undefined;

/** Returns only in the anchor's child. A process that is only asked about taking over answers here, and exits. */
export function underAnchor(): Anchor {
  const asked = process.env[SUCCESSOR_VARIABLE];
  if (asked === undefined) return ownAnchor() ?? becomeAnchor();
  const [anchor, records] = asked.split(' ').map(Number);
  checkAnchorVersion(anchor);
  checkRecordsVersion(records);
  writeAll(2, `anchor ${native().anchorPath}\n`);
  return process.exit(0);
}
