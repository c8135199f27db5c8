// The users whose managers run without a login: each has a file of their name in one folder, as under logind.

import { existsSync, readdirSync } from 'node:fs';
import type { Submission } from '../engine/manager.js';
import type { UserEntry } from '../linux/accounts.js';
import type { Controlled, Managed } from './controlled.js';

export const LINGER_FOLDER = '/var/lib/systemd/linger';

export const managerUnitOf = (uid: number): string => `user@${uid}.service`;

export const isLingering = ({ name }: UserEntry): boolean => existsSync(`${LINGER_FOLDER}/${name}`);

/** A file whose user no longer exists is passed over. */
export async function lingeringUsers({ host }: Pick<Controlled, 'host'>): Promise<UserEntry[]> {
  const names = existsSync(LINGER_FOLDER) ? readdirSync(LINGER_FOLDER) : [];
  return (await Promise.all(names.map((name) => host.findUser(name)))).flatMap((user) => user ?? []);
}

export const switchManagerOf = ({ manager }: Managed, uid: number, type: 'start' | 'stop'): Submission =>
  manager.submit({ unit: managerUnitOf(uid), type, mode: 'replace' });
