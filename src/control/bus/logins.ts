// Who is logged in. A user's manager runs from their first login until shortly after their last, or for as long as they linger.

import { mkdirSync, rmSync, writeFileSync } from 'node:fs';
import type { Cancel } from '../../base/cancel.js';
import { explained } from '../../base/errors.js';
import type { UserEntry } from '../../linux/accounts.js';
import type { Poller } from '../../linux/poller.js';
import { nearestAmong } from '../../linux/proc.js';
import { pipe } from '../../linux/syscall.js';
import type { Controlled } from '../controlled.js';
import { isLingering, LINGER_FOLDER, lingeringUsers, managerUnitOf, switchManagerOf } from '../linger.js';

/** What pam_systemd tells of a login. */
export interface Login {
  readonly user: UserEntry;
  readonly leader: number;
  readonly service: string;
  readonly type: string;
  readonly kind: string;
  readonly tty: string;
  readonly isRemote: boolean;
  readonly remoteHost: string;
}

export interface LoginSession extends Login {
  readonly id: string;
  readonly stopWatching: Cancel;
}

/** How long a caller waits for a user's manager to come up. After that the login goes on, and the manager comes when it can. */
const MOST_WAIT = 2000;
/** logind's UserStopDelaySec=, which spares a script of many `ssh` calls a new manager for each. */
const STOP_DELAY = 10_000;

export class Logins {
  readonly sessions = new Map<string, LoginSession>();
  private readonly stops = new Map<number, Cancel>();
  private lastId = 0;

  constructor(private readonly target: Controlled) {
    void target.manager.stopped.then(() => {
      for (const cancel of this.stops.values()) cancel();
      for (const { stopWatching } of this.sessions.values()) stopWatching();
    });
  }

  sessionsOf(uid: number): LoginSession[] {
    return [...this.sessions.values()].filter(({ user }) => user.uid === uid);
  }

  sessionOfProcess(pid: number): LoginSession | undefined {
    return nearestAmong(pid, new Map(Array.from(this.sessions.values(), (session) => [session.leader, session])));
  }

  /** Those who are logged in or lingering. */
  async users(): Promise<UserEntry[]> {
    const users = [...(await lingeringUsers(this.target)), ...Array.from(this.sessions.values(), ({ user }) => user)];
    return [...new Map(users.map((user) => [user.uid, user])).values()].sort((a, b) => a.uid - b.uid);
  }

  /** Gives the caller a descriptor to hold. The session lasts until every copy of it is closed. */
  open(login: Login, poller: Poller): { readonly session: LoginSession; readonly lifeline: number } {
    const [watched, lifeline] = pipe();
    const id = `c${++this.lastId}`;
    const session = { ...login, id, stopWatching: poller.own(watched, () => this.close(session)) };
    this.sessions.set(id, session);
    return { session, lifeline };
  }

  close({ id, user, stopWatching }: LoginSession): void {
    stopWatching();
    this.sessions.delete(id);
    this.stops.get(user.uid)?.();
    this.stops.set(
      user.uid,
      this.target.host.clock.after(STOP_DELAY, () => this.stopIfUnneeded(user)),
    );
  }

  async setLinger(user: UserEntry, lingers: boolean): Promise<void> {
    const file = `${LINGER_FOLDER}/${user.name}`;
    explained(`cannot change ${file}`, () => {
      mkdirSync(LINGER_FOLDER, { recursive: true, mode: 0o755 });
      if (lingers) writeFileSync(file, '', { mode: 0o644 });
      else rmSync(file, { force: true });
    });
    if (lingers) await this.startManager(user);
    else this.stopIfUnneeded(user);
  }

  /** A manager that cannot start costs nobody their login. */
  async startManager({ uid, name }: UserEntry): Promise<void> {
    const { activeState, loadState, job } = this.target.manager.status(managerUnitOf(uid));
    if (loadState === 'masked' || (activeState === 'active' && !job)) return;
    const { plan, outcome } = switchManagerOf(this.target, uid, 'start');
    if (plan.failure) this.target.say('warning', `the manager of ${name} is not started: ${plan.failure.message}`);
    await new Promise<void>((resolve) => {
      const cancel = this.target.host.clock.after(MOST_WAIT, resolve);
      void outcome.then(cancel).then(resolve);
    });
  }

  private stopIfUnneeded(user: UserEntry): void {
    this.stops.get(user.uid)?.();
    this.stops.delete(user.uid);
    if (this.sessionsOf(user.uid).length === 0 && !isLingering(user)) switchManagerOf(this.target, user.uid, 'stop');
  }
}

const ofManagers = new WeakMap<Controlled, Logins>();

export function loginsOf(target: Controlled): Logins {
  const logins = ofManagers.get(target) ?? new Logins(target);
  ofManagers.set(target, logins);
  return logins;
}
