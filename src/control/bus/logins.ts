// Who is logged in. A user's manager runs from their first login until shortly after their last, or for as long as they linger.

import { mkdirSync, rmSync, writeFileSync } from 'node:fs';
import type { Cancel } from '../../base/cancel.js';
import { explained } from '../../base/errors.js';
import type { Descriptor } from '../../engine/host.js';
import type { UserEntry } from '../../linux/accounts.js';
import { nearestAmong } from '../../linux/proc.js';
import { close, pipe } from '../../linux/syscall.js';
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
  /** The manager's end of the caller's pipe. Undefined for a session that is over, and whose user's manager is still to stop. */
  readonly watched: Descriptor | undefined;
}

/** How long a caller waits for a user's manager to come up. After that the login goes on, and the manager comes when it can. */
const MOST_WAIT = 2000;
/** logind's UserStopDelaySec=, which spares a script of many `ssh` calls a new manager for each. */
const STOP_DELAY = 10_000;

export class Logins {
  readonly sessions = new Map<string, LoginSession>();
  private readonly stops = new Map<number, Cancel>();
  private readonly watches = new Map<string, Cancel>();
  private lastId = 0;

  constructor(private readonly target: Controlled) {
    for (const [id, session] of target.records.earlier<LoginSession>('login')) {
      this.lastId = Math.max(this.lastId, Number(id.slice(1)));
      if (session.watched === undefined) this.stopSoon(session);
      else this.watch(session, session.watched);
    }
    void target.manager.stopped.then(() => {
      for (const cancel of [...this.stops.values(), ...this.watches.values()]) cancel();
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
  open(login: Login): { readonly session: LoginSession; readonly lifeline: number } {
    const [reading, lifeline] = pipe();
    const session = { ...login, id: `c${++this.lastId}`, watched: this.target.host.descriptors.copyOf(reading) };
    close(reading);
    this.target.records.put('login', session.id, session);
    this.watch(session, session.watched);
    return { session, lifeline };
  }

  close(session: LoginSession): void {
    const { id, watched } = session;
    this.watches.get(id)?.();
    this.watches.delete(id);
    this.sessions.delete(id);
    if (watched !== undefined) this.target.host.descriptors.close(watched);
    this.stopSoon(session);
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

  private watch(session: LoginSession, watched: Descriptor): void {
    this.sessions.set(session.id, session);
    this.watches.set(
      session.id,
      this.target.host.descriptors.onHangUp(watched, () => this.close(session)),
    );
  }

  private stopSoon(session: LoginSession): void {
    const { records, host } = this.target;
    const { id, user } = session;
    this.stops.get(user.uid)?.();
    records.put('login', id, { ...session, watched: undefined });
    const cancel = host.clock.after(STOP_DELAY, () => this.stopIfUnneeded(user));
    this.stops.set(user.uid, () => {
      cancel();
      records.put('login', id);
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
