// The part of org.freedesktop.login1 that lingering, pam_systemd and `systemctl poweroff` need.

import { BusError, type Value } from '../../dbus/types.js';
import type { UserEntry } from '../../linux/accounts.js';
import { isLingering, managerUnitOf } from '../linger.js';
import { escapeLabel, unescapeLabel } from '../properties/paths.js';
import { NO_ID } from '../properties/unset.js';
import { type LoginSession, type Logins, loginsOf } from './logins.js';
import { shutDown } from './manager.js';
import {
  type BusObject,
  busObject,
  type Call,
  changing,
  type Interface,
  type Method,
  properties,
  reading,
  standardError,
  type Takes,
  unsupported,
} from './method.js';
import { branch } from './objects.js';
import { pidOfDescriptor } from './transient.js';

const NAME = 'org.freedesktop.login1';
const PATH = '/org/freedesktop/login1';

const pathOfUser = (uid: number): string => `${PATH}/user/_${uid}`;
const pathOfSession = (id: string): string => `${PATH}/session/${escapeLabel(id)}`;
const runtimePathOf = (uid: number): string => `/run/user/${uid}`;
const loginError = (name: string, message: string): BusError => new BusError(`${NAME}.${name}`, message);

async function account({ target, client }: Call, given: number): Promise<UserEntry> {
  const uid = given === NO_ID ? client.uid : given;
  const user = await target.host.findUser(String(uid));
  if (user) return user;
  throw loginError('NoSuchUser', `There is no user with the ID ${uid}.`);
}

async function presentUser(logins: Logins, uid: number | undefined): Promise<UserEntry> {
  const user = (await logins.users()).find((each) => each.uid === uid);
  if (user) return user;
  throw loginError('NoSuchUser', `User ID ${uid} is not logged in or lingering`);
}

function sessionOfProcess({ client }: Call, logins: Logins, pid: number): LoginSession {
  const session = logins.sessionOfProcess(pid || (client.pid ?? 0));
  if (session) return session;
  throw loginError('NoSessionForPID', `PID ${pid || client.pid} does not belong to any known session`);
}

function sessionNamed(call: Call, logins: Logins, id: string): LoginSession {
  const session = ['', 'self', 'auto'].includes(id) ? sessionOfProcess(call, logins, 0) : logins.sessions.get(id);
  if (session) return session;
  throw loginError('NoSuchSession', `No session '${id}' known`);
}

type Details = Takes<typeof DETAILS>;

const DETAILS = `service:s type:s class:s desktop:s seat_id:s vtnr:u tty:s display:s remote:b remote_user:s remote_host:s`;
const CREATED = 'session_id:s object_path:o runtime_path:s fifo_fd:h uid:u seat_id:s vtnr:u existing:b';

async function createSession(
  call: Call,
  logins: Logins,
  uid: number,
  pid: number,
  details: [...Details, ...unknown[]],
): Promise<Value[]> {
  const [service, type, kind, , , , tty, , isRemote, , remoteHost] = details;
  const leader = pid || (call.client.pid ?? 0);
  // pam_systemd goes on without a session of its own then, as for `su` inside a login.
  if (logins.sessionOfProcess(leader)) throw loginError('SessionBusy', 'Already running in a session or user slice');
  const user = await account(call, uid);
  const { session, lifeline } = logins.open({ user, leader, service, type, kind, tty, isRemote, remoteHost });
  const index = call.given.push(lifeline) - 1;
  await logins.startManager(user);
  return [session.id, pathOfSession(session.id), runtimePathOf(user.uid), index, user.uid, '', 0, false];
}

const SHUTDOWNS = (['PowerOff', 'Reboot', 'Halt'] as const).flatMap((name): Method<Logins>[] => [
  changing(`${name} interactive:b`, (call) => shutDown(call, `${name.toLowerCase()}.target`)),
  changing(`${name}WithFlags flags:t`, (call) => shutDown(call, `${name.toLowerCase()}.target`)),
  reading(`Can${name} -> result:s`, ({ isPrivileged }) => [isPrivileged ? 'yes' : 'no']),
]);

const NO_TRACKING = "a session's processes are not tracked; stop user@UID.service to end a user's units";

const MANAGER: Interface<Logins> = {
  name: `${NAME}.Manager`,
  methods: [
    changing('SetUserLinger uid:u enable:b interactive:b', async (call, logins, uid, lingers) =>
      logins.setLinger(await account(call, uid), lingers),
    ),
    reading('GetUser uid:u -> object_path:o', async ({ client }, logins, uid) => [
      pathOfUser((await presentUser(logins, uid === NO_ID ? client.uid : uid)).uid),
    ]),
    reading('ListUsers -> users:a(uso)', async (_, logins) => [
      (await logins.users()).map(({ uid, name }) => [uid, name, pathOfUser(uid)]),
    ]),
    changing(
      `CreateSession uid:u pid:u ${DETAILS} properties:a(sv) -> ${CREATED}`,
      (call, logins, uid, pid, ...details) => createSession(call, logins, uid, pid, details),
    ),
    changing(
      `CreateSessionWithPIDFD uid:u pidfd:h ${DETAILS} flags:t properties:a(sv) -> ${CREATED}`,
      (call, logins, uid, index, ...details) => createSession(call, logins, uid, pidOfDescriptor(call, index), details),
    ),
    changing('ReleaseSession session_id:s', (call, logins, id) => logins.close(sessionNamed(call, logins, id))),
    reading('GetSession session_id:s -> object_path:o', (call, logins, id) => [
      pathOfSession(sessionNamed(call, logins, id).id),
    ]),
    reading('GetSessionByPID pid:u -> object_path:o', (call, logins, pid) => [
      pathOfSession(sessionOfProcess(call, logins, pid).id),
    ]),
    reading('ListSessions -> sessions:a(susso)', (_, logins) => [
      Array.from(logins.sessions.values(), ({ id, user }) => [id, user.uid, user.name, '', pathOfSession(id)]),
    ]),
    reading('ListSeats -> seats:a(so)', () => [[]]),
    reading('ListInhibitors -> inhibitors:a(ssssuu)', () => [[]]),
    ...SHUTDOWNS,
    // `systemctl poweroff` always calls this, mostly with no message.
    changing('SetWallMessage wall_message:s enable:b', (_call, _logins, message) => {
      if (message)
        throw standardError('NotSupported', 'A wall message is not supported: bootwave writes to no terminals.');
    }),
    unsupported('Inhibit what:s who:s why:s mode:s -> pipe_fd:h', 'nothing can hold a shutdown back'),
    unsupported('ScheduleShutdown type:s usec:t', 'use systemd-run --on-active=TIME systemctl poweroff'),
    unsupported('TerminateUser uid:u', NO_TRACKING),
    unsupported('KillUser uid:u signal_number:i', NO_TRACKING),
    unsupported('TerminateSession session_id:s', NO_TRACKING),
    unsupported('KillSession session_id:s who:s signal_number:i', NO_TRACKING),
  ],
  properties: properties<Logins>({
    'KillUserProcesses:b': () => false,
    'NCurrentSessions:t': ({ sessions }) => sessions.size,
  }),
};

interface PresentUser {
  readonly user: UserEntry;
  readonly sessions: readonly LoginSession[];
}

const USER: Interface<PresentUser> = {
  name: `${NAME}.User`,
  methods: [],
  properties: properties<PresentUser>({
    'UID:u': ({ user }) => user.uid,
    'GID:u': ({ user }) => user.gid,
    'Name:s': ({ user }) => user.name,
    'RuntimePath:s': ({ user }) => runtimePathOf(user.uid),
    'Service:s': ({ user }) => managerUnitOf(user.uid),
    'Slice:s': ({ user }) => `user-${user.uid}.slice`,
    'State:s': ({ sessions }) => (sessions.length > 0 ? 'active' : 'lingering'),
    'Sessions:a(so)': ({ sessions }) => sessions.map(({ id }) => [id, pathOfSession(id)]),
    'Linger:b': ({ user }) => isLingering(user),
  }),
};

const SESSION: Interface<LoginSession> = {
  name: `${NAME}.Session`,
  methods: [],
  properties: properties<LoginSession>({
    'Id:s': ({ id }) => id,
    'User:(uo)': ({ user }) => [user.uid, pathOfUser(user.uid)],
    'Name:s': ({ user }) => user.name,
    'Seat:(so)': () => ['', '/'],
    'TTY:s': ({ tty }) => tty,
    'Remote:b': ({ isRemote }) => isRemote,
    'RemoteHost:s': ({ remoteHost }) => remoteHost,
    'Service:s': ({ service }) => service,
    'Leader:u': ({ leader }) => leader,
    'Type:s': ({ type }) => type || 'unspecified',
    'Class:s': ({ kind }) => kind || 'user',
    'Active:b': () => true,
    'State:s': () => 'active',
  }),
};

export const LOGIN_INTERFACES = [MANAGER, USER, SESSION] as const;

export async function loginObjectAt(call: Call, path: string): Promise<BusObject | undefined> {
  const logins = loginsOf(call.target);
  if (path === PATH) return busObject({ subject: logins, interfaces: [MANAGER], children: () => ['session', 'user'] });
  const [, kind, label] = new RegExp(`^${PATH}/(user|session)(?:/(\\w+))?$`).exec(path) ?? [];
  if (kind === 'session' && label)
    return busObject({ subject: sessionNamed(call, logins, unescapeLabel(label)), interfaces: [SESSION] });
  if (kind === 'session') return branch(() => Array.from(logins.sessions.keys(), escapeLabel));
  if (kind !== 'user') return undefined;
  if (label === undefined) return logins.users().then((users) => branch(() => users.map(({ uid }) => `_${uid}`)));
  const user = await presentUser(logins, label === 'self' ? call.client.uid : Number(label.slice(1)));
  return busObject({ subject: { user, sessions: logins.sessionsOf(user.uid) }, interfaces: [USER] });
}
