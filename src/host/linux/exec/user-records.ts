// Gives a dynamic user its name. nss-systemd finds these records by itself, so a look-up never has to wait for the manager.

import { readFileSync, rmSync, symlinkSync } from 'node:fs';
import { writeWhole } from '../../../load/install/overrides.js';

const FOLDER = '/run/userdb';
/** Tells our records from an administrator's. */
const SERVICE = 'dev.bootwave.DynamicUser';

type Kind = 'user' | 'group';

export const DYNAMIC_ACCOUNT = { home: '/', shell: '/usr/sbin/nologin' };

/** @param group The name of its group, which has the same id. Undefined where it is in a group that exists anyway. */
export function publishUser(name: string, id: number, group: string | undefined): void {
  const { home: homeDirectory, shell } = DYNAMIC_ACCOUNT;
  const common = { gid: id, disposition: 'dynamic', service: SERVICE };
  write('user', name, id, {
    userName: name,
    uid: id,
    realName: 'Dynamic User',
    homeDirectory,
    shell,
    locked: true,
    ...common,
  });
  if (group) write('group', group, id, { groupName: group, ...common });
}

/** Also removes what a manager that was killed has left of a user of that name. */
export function withdrawUser(name: string): void {
  const id = ownRecord(`${name}.user`)?.gid;
  if (id === undefined) return;
  const group = ownRecord(`${id}.group`)?.groupName;
  const files = [...(group ? [`${id}.group`, `${group}.group`] : []), `${id}.user`, `${name}.user`];
  for (const file of files) rmSync(`${FOLDER}/${file}`, { force: true });
}

/** A record is found by its name, and through a link by its id. */
function write(kind: Kind, name: string, id: number, record: object): void {
  writeWhole(`${FOLDER}/${name}.${kind}`, `${JSON.stringify(record)}\n`);
  rmSync(`${FOLDER}/${id}.${kind}`, { force: true });
  symlinkSync(`${name}.${kind}`, `${FOLDER}/${id}.${kind}`);
}

function ownRecord(file: string): { readonly gid?: number; readonly groupName?: string } | undefined {
  try {
    const record = JSON.parse(readFileSync(`${FOLDER}/${file}`, 'utf8'));
    return record.service === SERVICE ? record : undefined;
  } catch {
    return undefined;
  }
}
