// The change of user, and what the process may do afterwards.

import { bitOf, hasCapability, managerUid, ownCapabilities } from '../../../linux/proc.js';
import { ERRNO } from '../../../linux/syscall.js';
import type { ExecSettings } from '../../../unit/directives/exec.js';
import { ALL_CAPABILITIES, CAPABILITIES, secureBits } from '../../../unit/directives/exec-values.js';
import { setsNothing } from '../../../unit/directives/table.js';
import { EXIT_CODE } from '../../../unit/exit-status.js';
import type { Script } from '../processes/keeper-protocol.js';
import type { Identity } from './identity.js';
import type { Run } from './run.js';

const PR = { SET_KEEPCAPS: 8, CAPBSET_DROP: 24, SET_SECUREBITS: 28, SET_NO_NEW_PRIVS: 38, CAP_AMBIENT: 47 };
const AMBIENT_RAISE = 2;
const CAPABILITY_HEADER = Uint32Array.of(0x20080522, 0);

/** The capabilities that other settings take out of the bounding set. */
const TAKEN_BY = {
  PrivateDevices: ['MKNOD', 'SYS_RAWIO'],
  ProtectKernelModules: ['SYS_MODULE'],
  ProtectKernelLogs: ['SYSLOG'],
  ProtectClock: ['SYS_TIME', 'WAKE_ALARM'],
} as const;

const numbersIn = (set: bigint): number[] =>
  set === 0n ? [] : Array.from({ length: 64 }, (_, number) => number).filter((number) => set & (1n << BigInt(number)));

function boundingSetOf(exec: ExecSettings): bigint {
  let set = exec.CapabilityBoundingSet;
  for (const [key, names] of Object.entries(TAKEN_BY))
    if (exec[key as keyof typeof TAKEN_BY]) for (const name of names) set &= ~bitOf(name);
  return set;
}

function capset(effective: bigint, inheritable: bigint): Uint32Array {
  const halves = [0n, 32n].flatMap((shift) =>
    [effective, effective, inheritable].map((set) => Number((set >> shift) & 0xffffffffn)),
  );
  return Uint32Array.from(halves);
}

export interface Scope {
  readonly changesUser: boolean;
  readonly isRestricted: boolean;
  /** The step that enters a user namespace, in which the process has every capability again. */
  readonly ownUsers?: number;
}

/** Says whether the process has CAP_SYS_ADMIN from here to its exec. */
export function addPrivileges(
  exec: ExecSettings,
  identity: Identity,
  { changesUser, isRestricted, ownUsers }: Scope,
  script: Script,
  run: Run,
): boolean {
  const own = ownCapabilities();
  if (setsNothing(exec)) return (own.effective & bitOf('SYS_ADMIN')) !== 0n;
  const bounding = isRestricted ? boundingSetOf(exec) : ALL_CAPABILITIES;
  const ambient = isRestricted ? grantable(exec.AmbientCapabilities & bounding, exec, run) : 0n;
  const stakes = { exitCode: EXIT_CODE.CAPABILITIES, what: 'cannot set its capabilities' };

  const unwanted = own.bounding & ~bounding;
  if (hasCapability('SETPCAP'))
    for (const number of numbersIn(unwanted)) script.add(stakes, 'prctl', [PR.CAPBSET_DROP, number]);
  else if (own.bounding & ~exec.CapabilityBoundingSet && isRestricted)
    run.unapplied(['CapabilityBoundingSet'], 'it needs CAP_SETPCAP');
  if (ownUsers !== undefined)
    for (const number of numbersIn(ALL_CAPABILITIES & ~bounding))
      script.add(stakes, 'prctl', [PR.CAPBSET_DROP, number], { needs: ownUsers, excused: ERRNO.EINVAL });
  if (isRestricted && exec.SecureBits.length > 0) {
    const bits = secureBits([...exec.SecureBits, ...(ambient ? ['keep-caps'] : [])]);
    script.add({ settings: ['SecureBits'], exitCode: EXIT_CODE.SECUREBITS }, 'prctl', [PR.SET_SECUREBITS, bits]);
  }

  if (ambient) script.add(undefined, 'prctl', [PR.SET_KEEPCAPS, 1]);
  if (changesUser) addUserChange(identity, script);
  const leavesRoot = changesUser && identity.uid !== undefined && identity.uid !== 0 && identity.uid !== managerUid();
  // CAP_SYS_ADMIN lets the filters in without NoNewPrivileges=. The exec takes it away where the bounding set lacks it.
  const kept = leavesRoot ? ambient : own.effective & (bounding | bitOf('SYS_ADMIN'));
  // A manager that is not root may hold ambient capabilities, which no change of user takes away.
  if (ambient || (own.effective & unwanted) !== 0n || (leavesRoot && managerUid() !== 0))
    script.add(stakes, 'capset', [CAPABILITY_HEADER, capset(kept, ambient)]);
  for (const number of numbersIn(ambient)) script.add(stakes, 'prctl', [PR.CAP_AMBIENT, AMBIENT_RAISE, number]);
  return (kept & bitOf('SYS_ADMIN')) !== 0n;
}

function grantable(wanted: bigint, exec: ExecSettings, run: Run): bigint {
  if (wanted === 0n) return 0n;
  const { effective, bounding } = ownCapabilities();
  const missing = numbersIn(wanted & ~(effective & bounding)).flatMap((number) => CAPABILITIES[number] ?? []);
  // A list that starts with `~` asks for whatever there is.
  const isExact = exec.AmbientCapabilities >> 63n === 0n;
  if (missing.length > 0 && isExact)
    run.unapplied(
      ['AmbientCapabilities'],
      `the manager itself lacks ${missing.map((name) => `CAP_${name}`).join(', ')}`,
    );
  return wanted & effective & bounding;
}

const GROUP_STAKES = { exitCode: EXIT_CODE.GROUP, what: 'cannot change its groups' };

/** Apart from the change of user, since the user namespace that comes between the two forbids it. */
export function addGroups({ uid, groups }: Identity, script: Script): void {
  if (!groups) return;
  const hasGroups =
    (uid ?? managerUid()) === managerUid() && groups.every((each) => process.getgroups?.().includes(each));
  if (hasCapability('SETGID') || !hasGroups)
    script.add(hasGroups ? undefined : GROUP_STAKES, 'setgroups', [groups.length, Uint32Array.of(...groups, 0)]);
}

function addUserChange({ user, uid, gid }: Identity, script: Script): void {
  const userStakes = { exitCode: EXIT_CODE.USER, what: `cannot become the user ${user?.name}` };
  if (gid !== undefined) script.add(GROUP_STAKES, 'setresgid', [gid, gid, gid]);
  if (uid !== undefined) script.add(userStakes, 'setresuid', [uid, uid, uid]);
}

export function addNoNewPrivileges(script: Script): void {
  script.add({ exitCode: EXIT_CODE.NO_NEW_PRIVILEGES, what: 'cannot set NoNewPrivileges=' }, 'prctl', [
    PR.SET_NO_NEW_PRIVS,
    1,
  ]);
}
