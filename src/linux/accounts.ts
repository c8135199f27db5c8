// Looks users and groups up through the system's name services, without making the manager wait for them.

import { EXIT_CODE } from '../unit/exit-status.js';
import { native } from './addon.js';
import type { Poller } from './poller.js';
import { managerUid } from './proc.js';
import { SetUpFailure } from './set-up-failure.js';
import { read, SystemError } from './syscall.js';

export interface UserEntry {
  readonly name: string;
  readonly uid: number;
  readonly gid: number;
  readonly home: string;
  readonly shell: string;
}

/** In the order of `question_kind` in native/accounts.c. */
const QUESTIONS = ['user', 'group', 'memberships'] as const;

const isId = (text: string): boolean => /^\d+$/.test(text);

/** Root and nobody always exist. So does the manager's own account, which `docker run --user` adds to no file. */
const needsNoEntry = (text: string, own: number | undefined): boolean =>
  isId(text) && [0, 65534, own].includes(Number(text));

/** Nothing is remembered, since a service may add an account for the next one to run as. */
export class Accounts {
  constructor(private readonly poller: Poller) {}

  /** Undefined where there is no entry. */
  async findUser(nameOrId: string): Promise<UserEntry | undefined> {
    const [uid, gid, name = '', home = '', shell = ''] = await this.askAbout('user', nameOrId);
    return uid === undefined ? undefined : { name, uid: Number(uid), gid: Number(gid), home, shell };
  }

  async findGroup(nameOrId: string): Promise<number | undefined> {
    return (await this.askAbout('group', nameOrId)).map(Number)[0];
  }

  /** Fails where there is no entry. */
  async user(nameOrId: string): Promise<UserEntry> {
    const entry = await this.findUser(nameOrId);
    if (entry) return entry;
    if (!needsNoEntry(nameOrId, managerUid())) throw new SetUpFailure(`there is no user ${nameOrId}`, EXIT_CODE.USER);
    return { name: nameOrId, uid: Number(nameOrId), gid: Number(nameOrId), home: '/', shell: '/bin/sh' };
  }

  async group(nameOrId: string): Promise<number> {
    const gid = needsNoEntry(nameOrId, process.getegid?.()) ? Number(nameOrId) : await this.findGroup(nameOrId);
    if (gid === undefined) throw new SetUpFailure(`there is no group ${nameOrId}`, EXIT_CODE.GROUP);
    return gid;
  }

  /** For a file's owner, where any number will do. */
  async idOf(kind: 'user' | 'group', nameOrId: string): Promise<number> {
    if (isId(nameOrId)) return Number(nameOrId);
    return kind === 'user' ? (await this.user(nameOrId)).uid : this.group(nameOrId);
  }

  /** `gid` and every group that lists the user as a member. */
  async groupsOf(user: string, gid: number): Promise<number[]> {
    return (await this.ask('memberships', user, gid)).map(Number);
  }

  private askAbout(question: 'user' | 'group', nameOrId: string): Promise<string[]> {
    return isId(nameOrId) ? this.ask(question, '', Number(nameOrId)) : this.ask(question, nameOrId, 0);
  }

  private ask(question: (typeof QUESTIONS)[number], name: string, id: number): Promise<string[]> {
    return new Promise((resolve) => {
      const fd = native().addon.askAccounts(QUESTIONS.indexOf(question), name, id);
      if (fd < 0) throw new SystemError(-fd, `cannot look ${name || id} up`);
      const parts: Buffer[] = [];
      const stop = this.poller.own(fd, () => {
        const part = Buffer.allocUnsafe(1024);
        const length = read(fd, part);
        if (length > 0) return void parts.push(part.subarray(0, length));
        stop();
        resolve(Buffer.concat(parts).toString().split('\0').slice(0, -1));
      });
    });
  }
}

/** The ids that systemd keeps for DynamicUser=. */
export const [FIRST_DYNAMIC, DYNAMIC_COUNT] = [61184, 4336];

/** The range that systemd keeps for dynamic users. */
export const isDynamicUid = (uid: number): boolean => uid >= FIRST_DYNAMIC && uid < FIRST_DYNAMIC + DYNAMIC_COUNT;
