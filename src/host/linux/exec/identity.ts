// Who a command runs as.

import { orWarn } from '../../../base/errors.js';
import type { UserEntry } from '../../../linux/accounts.js';
import { DYNAMIC_COUNT, FIRST_DYNAMIC, isDynamicUid } from '../../../linux/accounts.js';
import { hasCapability, managerUid, readProc } from '../../../linux/proc.js';
import { SetUpFailure } from '../../../linux/set-up-failure.js';
import type { ExecSettings } from '../../../unit/directives/exec.js';
import { isAccountId } from '../../../unit/directives/values.js';
import { EXIT_CODE } from '../../../unit/exit-status.js';
import { prefixOf } from '../../../unit/names.js';
import { privateOwners } from './private-folders.js';
import type { Account, Run } from './run.js';
import { DYNAMIC_ACCOUNT, publishUser, withdrawUser } from './user-records.js';

export interface Identity {
  readonly user: UserEntry | undefined;
  /** Whose HOME, LOGNAME and SHELL the command gets. */
  readonly login: UserEntry | undefined;
  /** Undefined where the manager's own stays. */
  readonly uid: number | undefined;
  readonly gid: number | undefined;
  readonly groups: readonly number[] | undefined;
}

export const MANAGERS_OWN: Identity = {
  user: undefined,
  login: undefined,
  uid: undefined,
  gid: undefined,
  groups: undefined,
};

/** Whether the settings call for a look-up. Without one, the identity is `MANAGERS_OWN`. */
export const namesAccounts = (exec: ExecSettings): boolean =>
  exec.User !== undefined ||
  exec.Group !== undefined ||
  exec.DynamicUser ||
  exec.SupplementaryGroups.length > 0 ||
  exec.SetLoginEnvironment === true;

export async function identityOf(unit: string, exec: ExecSettings, run: Run): Promise<Identity> {
  const { accounts } = run.setting;
  const { User, Group, DynamicUser, SupplementaryGroups, SetLoginEnvironment } = exec;
  const user = await (DynamicUser ? dynamicUser(unit, exec, run) : User === undefined ? User : accounts.user(User));
  const ownGid = Group === undefined ? Group : await (DynamicUser ? accounts.findGroup(Group) : accounts.group(Group));
  const gid = ownGid ?? user?.gid;
  const extra = await Promise.all(SupplementaryGroups.map((name) => accounts.group(name)));
  const listed = user && gid !== undefined && gid !== 0 ? await accounts.groupsOf(user.name, gid) : [];
  const memberships = joinable(listed, user, run);
  const groups = gid === undefined && extra.length === 0 ? undefined : [...new Set([...memberships, ...extra])];
  const login =
    SetLoginEnvironment === false
      ? undefined
      : (user ?? (SetLoginEnvironment ? await accounts.user(String(managerUid())) : undefined));
  // `docker run --user 1000` gives the group 0, which a manager without CAP_SETGID cannot leave.
  const keepsGroup = Group === undefined && isManagersUser(user);
  return { user, login, uid: user?.uid, gid: keepsGroup ? process.getegid?.() : gid, groups };
}

/** For a caller that cannot wait for a look-up: the account of the unit's last command, or else what /etc/passwd says. */
export function knownAccount({ User }: ExecSettings, { state: { account = {} } }: Run): Account {
  if (User === undefined || account.user?.name === User) return account;
  const rows = readProc('/etc/passwd')
    .split('\n')
    .map((line) => line.split(':'));
  const [name, , uid, gid, , home = '/', shell = ''] = rows.find((row) => row[0] === User || row[2] === User) ?? [];
  const user = name === undefined ? undefined : { name, uid: Number(uid), gid: Number(gid), home, shell };
  return user ? { user, login: user } : account;
}

const isManagersUser = (user: UserEntry | undefined): boolean => user?.uid === managerUid() && !hasCapability('SETGID');

/** A manager that runs as the unit's user and cannot change its groups gives the unit those that it has itself. */
function joinable(listed: readonly number[], user: UserEntry | undefined, run: Run): readonly number[] {
  if (!isManagersUser(user)) return listed;
  const held = process.getgroups?.() ?? [];
  const lacking = listed.filter((gid) => !held.includes(gid));
  if (lacking.length > 0)
    run.adjusted('User', `it runs without the groups ${lacking.join(', ')}, as joining them needs CAP_SETGID`);
  return listed.filter((gid) => held.includes(gid));
}

async function dynamicUser(unit: string, exec: ExecSettings, run: Run): Promise<UserEntry | undefined> {
  const { accounts, dynamicUsers, isSystem } = run.setting;
  const name = exec.User ?? userNameFor(unit);
  const isLeased = dynamicUsers.has(name);
  if (!isLeased && isSystem && !isAccountId(name)) withdrawUser(name);
  const existing = isLeased ? undefined : await accounts.findUser(name);
  // During the look-up, another unit may have made up a user of this name.
  if (existing && !dynamicUsers.has(name)) return existing;
  if (!hasCapability('SETUID') && managerUid() !== 0 && exec.User === undefined) {
    run.unapplied(['DynamicUser'], "it needs CAP_SETUID, so the service runs as the manager's own unprivileged user");
    return undefined;
  }
  if (isAccountId(name)) return { name, uid: Number(name), gid: Number(name), ...DYNAMIC_ACCOUNT };
  const uid = run.state.dynamicUser?.uid ?? (await lease(name, exec, run));
  await makeKnown(name, uid, exec, run);
  return { name, uid, gid: uid, ...DYNAMIC_ACCOUNT };
}

/** As in systemd, a unit whose name could not be a user's gets one that is made from its hash. */
function userNameFor(unit: string): string {
  const prefix = prefixOf(unit);
  return /^[a-z_][\w-]{0,30}$/i.test(prefix)
    ? prefix
    : `_du${hashOf(prefix, 2 ** 47)
        .toString(16)
        .padStart(16, '0')}`;
}

const hashOf = (name: string, range: number): number =>
  Array.from(name).reduce((sum, character) => (sum * 31 + character.charCodeAt(0)) % range, 0);

/** The accounts of a machine on which a stack runs are not the stack's to add to. */
async function makeKnown(name: string, uid: number, { Group = name }: ExecSettings, run: Run): Promise<void> {
  const { accounts, isSystem } = run.setting;
  const { state } = run;
  const isKnown = async (): Promise<boolean> => (await accounts.findUser(String(uid))) !== undefined;
  if (!isSystem || (await isKnown())) return;
  const group = isAccountId(Group) || (await accounts.findGroup(Group)) !== undefined ? undefined : Group;
  // The run may have ended meanwhile, and nothing would then remove the records.
  if (run.state !== state) return;
  orWarn(run.warn, `the dynamic user ${name} has no record`, () => publishUser(name, uid, group));
  if (!(await isKnown()))
    run.adjusted(
      'DynamicUser',
      `programs that look the user ${uid} up find no name, as that needs nss-systemd 249 or later in /etc/nsswitch.conf`,
    );
}

/**
 * A unit gets the id that owns its state, so that its files need no new owner, and never one that owns another unit's.
 * Otherwise the search starts from the name's hash.
 */
async function lease(name: string, exec: ExecSettings, run: Run): Promise<number> {
  const { dynamicUsers, accounts } = run.setting;
  const { state } = run;
  const isOver = (): boolean => run.state !== state;
  const { own, others } = privateOwners(exec, run);
  const hash = hashOf(name, DYNAMIC_COUNT);
  const former = own.filter(isDynamicUid);
  for (let step = -former.length; !dynamicUsers.has(name) && !isOver() && step < DYNAMIC_COUNT; step++) {
    const uid = former[step + former.length] ?? FIRST_DYNAMIC + ((hash + step) % DYNAMIC_COUNT);
    if (step >= 0 && others.has(uid)) continue;
    if ((await accounts.findUser(String(uid))) || (await accounts.findGroup(String(uid))) !== undefined) continue;
    // Another unit may have taken the name or the id during the look-up.
    const isTaken = dynamicUsers.has(name) || [...dynamicUsers.values()].some((entry) => entry.uid === uid);
    if (!isTaken && !isOver()) dynamicUsers.set(name, { uid, runs: 0 });
  }
  const entry = dynamicUsers.get(name);
  if (!entry || isOver()) throw new SetUpFailure('every dynamic user id is in use', EXIT_CODE.USER);
  if (!state.dynamicUser) entry.runs++;
  state.dynamicUser = { name, uid: entry.uid };
  return entry.uid;
}
