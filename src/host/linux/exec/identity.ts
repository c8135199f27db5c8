// Who a command runs as.
import type { ExecSettings } from '../../../unit/directives/exec.js';
import { EXIT_CODE } from '../../../unit/exit-status.js';
import { prefixOf } from '../../../unit/names.js';
import { native, type UserEntry } from '../kernel/addon.js';
import { hasCapability, managerUid } from '../kernel/proc.js';
import { type Run, SetUpFailure } from './run.js';

export interface Identity {
  readonly user: UserEntry | undefined;
  /** Undefined where the manager's own stays. */
  readonly uid: number | undefined;
  readonly gid: number | undefined;
  readonly groups: readonly number[] | undefined;
}

/** The range that systemd keeps for dynamic users. */
const [FIRST_DYNAMIC, DYNAMIC_COUNT] = [61184, 4336];

const idOrName = (text: string): string | number => (/^\d+$/.test(text) ? Number(text) : text);

/** A number needs no entry, as is usual in containers. */
export function findUser(name: string): UserEntry {
  const key = idOrName(name);
  const entry =
    native().addon.findUser(key) ??
    (typeof key === 'number' ? { name, uid: key, gid: key, home: '/', shell: '/bin/sh' } : undefined);
  if (!entry) throw new SetUpFailure(`there is no user ${name}`, EXIT_CODE.USER);
  return entry;
}

export function findGroup(name: string): number {
  const key = idOrName(name);
  const gid = typeof key === 'number' ? key : native().addon.findGroup(key);
  if (gid === undefined) throw new SetUpFailure(`there is no group ${name}`, EXIT_CODE.GROUP);
  return gid;
}

export function identityOf(unit: string, exec: ExecSettings, run: Run): Identity {
  const { addon } = native();
  const user = exec.DynamicUser
    ? dynamicUser(unit, exec, run)
    : exec.User === undefined
      ? undefined
      : findUser(exec.User);
  const hasOwnGroup =
    exec.Group !== undefined && !(exec.DynamicUser && addon.findGroup(idOrName(exec.Group)) === undefined);
  const gid = hasOwnGroup ? findGroup(exec.Group) : user?.gid;
  const extra = exec.SupplementaryGroups.map(findGroup);
  const memberships = user && gid !== undefined && gid !== 0 ? addon.groupsOf(user.name, gid) : [];
  const groups = gid === undefined && extra.length === 0 ? undefined : [...new Set([...memberships, ...extra])];
  return { user, uid: user?.uid, gid, groups };
}

function dynamicUser(unit: string, exec: ExecSettings, run: Run): UserEntry | undefined {
  const { addon } = native();
  const name = exec.User ?? prefixOf(unit);
  const existing = addon.findUser(idOrName(name));
  if (existing) return existing;
  if (!hasCapability('SETUID') && managerUid() !== 0 && exec.User === undefined) {
    run.unapplied(['DynamicUser'], "it needs CAP_SETUID, so the service runs as the manager's own unprivileged user");
    return undefined;
  }
  const uid = run.once('dynamic user', () => lease(name, run));
  return { name, uid, gid: uid, home: '/', shell: '/usr/sbin/nologin' };
}

/** The search starts from the name's hash, so that a unit mostly gets its old id, and its files need no new owner. */
function lease(name: string, run: Run): number {
  const { addon } = native();
  const { dynamicUsers } = run.setting;
  const taken = new Set(Array.from(dynamicUsers.values(), ({ uid }) => uid));
  const hash = Array.from(name).reduce((sum, character) => (sum * 31 + character.charCodeAt(0)) % DYNAMIC_COUNT, 0);
  let entry = dynamicUsers.get(name);
  for (let step = 0; !entry && step < DYNAMIC_COUNT; step++) {
    const uid = FIRST_DYNAMIC + ((hash + step) % DYNAMIC_COUNT);
    if (!taken.has(uid) && !addon.findUser(uid) && addon.findGroup(uid) === undefined) entry = { uid, runs: 0 };
  }
  const leased = entry;
  if (!leased) throw new SetUpFailure('every dynamic user id is in use', EXIT_CODE.USER);
  dynamicUsers.set(name, leased);
  leased.runs++;
  run.atEnd(() => --leased.runs === 0 && dynamicUsers.delete(name));
  return leased.uid;
}
