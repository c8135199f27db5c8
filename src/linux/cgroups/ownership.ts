// Decides whether a cgroup tree is this manager's to write to. Only evidence counts: no flag or variable has a say.

import { accessSync, constants, statfsSync, statSync } from 'node:fs';
import { causeOf } from '../../base/errors.js';
import { leaderPid } from '../anchor.js';
import type { Lasting } from '../lasting/lasting.js';
import { descendantsOf, managerUid, readProc } from '../proc.js';
import {
  CGROUP_MOUNT,
  type CgroupFiles,
  cgroupOfProcess,
  fieldOf,
  INIT_SCOPE,
  KERNEL_CGROUPS,
  parentCgroup,
  processesIn,
} from './files.js';

const CGROUP2_MAGIC = 0x63677270;

/** The root of the tree that is ours, or else why there is none and what would give one. */
export type Claim = { readonly root: string } | { readonly obstacle: string };

/** What a manager knows of its own place. */
export interface Standing {
  readonly files: CgroupFiles;
  /** Its cgroup. Undefined where /sys/fs/cgroup is not a v2 tree. */
  readonly cgroup: string | undefined;
  /** The kernel has given its controllers to v1 trees, which some other manager runs. */
  isHybrid(): boolean;
  /** It is a system's PID 1. */
  readonly isInit: boolean;
  readonly uid: number;
  /** The manager's anchor and all below it. */
  family(): readonly number[];
  isWritable(cgroup: string): boolean;
  ownerOf(cgroup: string): number | undefined;
}

export const ownStanding = (isSystem: boolean): Standing => ({
  files: KERNEL_CGROUPS,
  cgroup: holds(() => statfsSync(CGROUP_MOUNT).type === CGROUP2_MAGIC) ? cgroupOfProcess('self') : undefined,
  isHybrid: () => /^\d+:(memory|pids):/m.test(readProc('/proc/self/cgroup')),
  isInit: isSystem && leaderPid() === 1,
  uid: managerUid(),
  family: () => [leaderPid(), ...descendantsOf([leaderPid()]).map(({ pid }) => pid)],
  isWritable: (cgroup) =>
    ['', 'cgroup.procs', 'cgroup.subtree_control'].every((file) =>
      holds(() => accessSync(`${CGROUP_MOUNT}${cgroup}/${file}`, constants.W_OK) === undefined),
    ),
  ownerOf: (cgroup) => statSync(CGROUP_MOUNT + cgroup, { throwIfNoEntry: false })?.uid,
});

function holds(test: () => boolean): boolean {
  try {
    return test();
  } catch {
    return false;
  }
}

/** A manager that takes over abides by what the first one found. */
export function lastingClaim(
  standing: Standing,
  { records, isResuming }: Pick<Lasting, 'records' | 'isResuming'>,
): Claim {
  const claim =
    records.earlier<Claim>('cgroup tree').get('claim') ??
    (isResuming && standing.cgroup !== undefined && !standing.cgroup.endsWith(INIT_SCOPE)
      ? { obstacle: 'it needs a cgroup, and the manager was started with none; start it anew' }
      : claimTree(standing));
  records.put('cgroup tree', 'claim', claim);
  return claim;
}

/** Where the tree is ours, the manager's own processes move to its `init.scope`, as a cgroup with controllers can hold none. */
function claimTree(standing: Standing): Claim {
  const { files, cgroup, isInit } = standing;
  if (cgroup === undefined) return { obstacle: `it needs a cgroup v2 tree on ${CGROUP_MOUNT}` };
  if (standing.isHybrid()) return { obstacle: 'it needs cgroup v2, and this kernel has its controllers in v1 trees' };
  // An initramfs's systemd leaves PID 1 in init.scope.
  const root = cgroup.endsWith(INIT_SCOPE) ? parentCgroup(cgroup) : cgroup;
  const obstacle = isInit ? obstacleForInit(standing, root) : obstacleForOthers(standing, root);
  if (obstacle) return { obstacle };
  // The kernel's own threads are in the topmost cgroup of all, which has no type, and they stay there.
  const isTopmost = files.read(root, 'cgroup.type') === '';
  try {
    files.make(root + INIT_SCOPE);
  } catch (error) {
    return { obstacle: `it needs a cgroup, and none can be made in ${CGROUP_MOUNT}${root}: ${causeOf(error)}` };
  }
  for (const pid of isTopmost ? standing.family() : processesIn(files, root))
    holds(() => files.write(root + INIT_SCOPE, 'cgroup.procs', String(pid)) === undefined);
  return { root };
}

const neighboursIn = ({ files }: Standing, root: string): number[] =>
  [root, root + INIT_SCOPE].flatMap((cgroup) => processesIn(files, cgroup));

/** Every process that PID 1 can see is its system's. One that it cannot see shows that the cgroup is shared with the outside. */
function obstacleForInit(standing: Standing, root: string): string | undefined {
  const advice = 'give the container a cgroup of its own, as `podman run --systemd=always` does';
  if (!standing.isWritable(root)) return `it needs a cgroup, and ${CGROUP_MOUNT} is read-only; ${advice}`;
  const neighbours = neighboursIn(standing, root);
  if (neighbours.includes(1) && !neighbours.includes(0)) return undefined;
  return `it needs a cgroup, and the manager shares its own with processes outside the container; ${advice}`;
}

function obstacleForOthers(standing: Standing, root: string): string | undefined {
  const { files, uid } = standing;
  const advice = 'start the manager with `systemd-run --user --scope -p Delegate=yes`';
  // A user owns all the cgroups of their own manager, so owning one counts only where the one above is someone else's.
  const isHandedOver = uid !== 0 && standing.ownerOf(root) === uid && standing.ownerOf(parentCgroup(root)) !== uid;
  const isMarked = ['user.delegate', 'trusted.delegate'].some((name) => files.label(root, name) === '1');
  if (!(isMarked || isHandedOver) || !standing.isWritable(root))
    return `it needs a cgroup, and none is delegated to the manager; ${advice}`;
  const [family, neighbours] = [standing.family(), neighboursIn(standing, root)];
  // The service manager above runs its own commands for the unit, such as ExecStartPost=, in `.control`.
  const isInUse = (child: string): boolean =>
    !/\/(init\.scope|\.control)$/.test(child) && fieldOf(files.read(child, 'cgroup.events'), 'populated') === 1;
  if (neighbours.length > 0 && neighbours.every((pid) => family.includes(pid)) && !files.children(root).some(isInUse))
    return undefined;
  return `it needs a cgroup, and the manager shares its own with other processes; ${advice}`;
}
