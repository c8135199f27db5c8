// Reads /etc/passwd and its three companions, and adds the accounts of sysusers.d to them where systemd-sysusers is missing.

import { chownSync, renameSync, rmSync, statSync, writeFileSync } from 'node:fs';
import { BootwaveError, explained, orWarn } from '../../base/errors.js';
import { quote } from '../../base/strings.js';
import { mountPoints } from '../../linux/proc.js';
import { thisSystem } from '../../load/disk.js';
import { findProgram } from '../../load/search/programs.js';
import { DAY } from '../../unit/time-span.js';
import type { Row } from '../columns.js';

export interface Declaration extends Pick<Row, 'text' | 'place'> {
  readonly type: string;
  /** `u!`: no way of logging in works, not even a key. */
  readonly isLocked: boolean;
  readonly name: string;
  /** An id or two, a path whose owner gives them, a group to join, or a range. */
  readonly id: string;
  readonly details: readonly (string | undefined)[];
}

const NAME = /^[a-zA-Z_][\w-]{0,30}$/;
/** Where no `r` line says otherwise. The highest free id is taken first. */
const SYSTEM_IDS = '1-999';

export function parseDeclaration({ text, place, columns, expand }: Row): Declaration {
  const [kind = '', name = '', id = '', ...details] = columns.map((column) => column && expand(column));
  if (!/^(u!?|g|m|r)$/.test(kind)) throw new BootwaveError(`expected u, g, m or r, and got ${quote(kind)}`);
  for (const each of kind === 'r' ? [] : kind === 'm' ? [name, id] : [name])
    if (!NAME.test(each)) throw new BootwaveError(`${quote(each)} cannot be the name of a user or group`);
  if (kind === 'r' && !/^\d+(-\d+)?$/.test(id))
    throw new BootwaveError(`expected a range such as 500-900, and got ${quote(id)}`);
  if (details.some((detail) => /[:\n]/.test(detail ?? '')))
    throw new BootwaveError('a colon or a line break cannot be part of an account');
  return { text, place, type: kind.charAt(0), isLocked: kind === 'u!', name, id, details };
}

/** One of the files: a row of fields for each line. */
class Table {
  readonly rows: string[][];
  private readonly original: string | undefined;

  constructor(
    private readonly path: string,
    private readonly isOptional = false,
  ) {
    this.original = thisSystem().read(path);
    this.rows = (this.original?.match(/.+/g) ?? []).map((line) => line.split(':'));
  }

  named(name: string): string[] | undefined {
    return this.rows.find(([first]) => first === name);
  }

  withId(id: number): string[] | undefined {
    return this.rows.find((row) => row[2] === String(id));
  }

  add(name: string, ...fields: (string | number)[]): void {
    if (this.named(name)) return;
    // Nothing after a line that brings in NIS is looked at.
    const nis = this.rows.findIndex(([first]) => /^[+-]/.test(first ?? ''));
    this.rows.splice(nis < 0 ? this.rows.length : nis, 0, [name, ...fields.map(String)]);
  }

  save(): void {
    explained(`cannot write ${this.path}`, () => this.write());
  }

  /** The file is replaced whole, unless it is a mount, which cannot be. */
  private write(): void {
    const content = this.rows.map((row) => `${row.join(':')}\n`).join('');
    if (content === this.original || (this.original === undefined && this.isOptional)) return;
    const { path, entry } = thisSystem().resolve(this.path);
    if (!entry || mountPoints().has(path)) return void writeFileSync(path, content, { mode: 0o644 });
    const { mode, uid, gid } = statSync(path);
    rmSync(`${path}+`, { force: true });
    writeFileSync(`${path}+`, content, { mode, flush: true });
    chownSync(`${path}+`, uid, gid);
    renameSync(`${path}+`, path);
  }
}

const membersOf = (group: readonly string[] | undefined): string[] => group?.[3]?.split(',').filter(Boolean) ?? [];

export class AccountFiles {
  private readonly users = new Table('/etc/passwd');
  private readonly groups = new Table('/etc/group');
  private ranges: readonly string[] = [];

  has({ type, name, id }: Declaration): boolean {
    if (type === 'm') return membersOf(this.groups.named(id)).includes(name);
    return type === 'r' || (type === 'u' ? this.users : this.groups).named(name) !== undefined;
  }

  /** Groups go first, then users, then memberships, which make the accounts that they name. */
  add(declarations: readonly Declaration[], warn: (message: string) => void): void {
    const [passwords, groupPasswords] = [new Table('/etc/shadow', true), new Table('/etc/gshadow', true)];
    const ofType = (wanted: string): Declaration[] => declarations.filter(({ type }) => type === wanted);
    const implied = (type: string, key: 'name' | 'id'): Declaration[] =>
      ofType('m').map((membership) => ({ ...membership, type, name: membership[key], id: '' }));
    const declaredUsers = new Set(ofType('u').map(({ name }) => name));
    this.ranges = ofType('r').map(({ id }) => id);
    const known = this.groups.rows.map(([name]) => name);
    const impliedGroups = implied('g', 'id').filter(({ name }) => !declaredUsers.has(name));
    for (const declaration of [...ofType('g'), ...impliedGroups, ...ofType('u'), ...implied('u', 'name')]) {
      if (this.has(declaration)) continue;
      const { type, name, id, isLocked, place } = declaration;
      orWarn(warn, place, () => {
        if (type === 'g') this.addGroup(name, idIn(id, 'gid'));
        else this.addUser(declaration);
        if (type === 'u')
          passwords.add(name, '!*', Math.floor(Date.now() / DAY), '', '', '', '', isLocked ? 1 : '', '');
      });
    }
    for (const [name = ''] of this.groups.rows) if (!known.includes(name)) groupPasswords.add(name, '!*', '', '');
    for (const { name, id } of ofType('m'))
      for (const group of [this.groups.named(id), groupPasswords.named(id)])
        if (group) group[3] = [...new Set([...membersOf(group), name])].sort().join(',');
    for (const table of [this.groups, groupPasswords, passwords, this.users]) table.save();
  }

  private addGroup(name: string, wanted: number | undefined): number {
    this.groups.add(name, 'x', wanted !== undefined && !this.groups.withId(wanted) ? wanted : this.freeId(), '');
    return Number(this.groups.named(name)?.[2]);
  }

  /** A user and its own group get the same number where that is free. */
  private addUser({ name, id, details: [description = '', home = '/', shell] }: Declaration): void {
    const [first = '', primary] = id.startsWith('/') ? [id] : id.split(':');
    const asked = idIn(first, 'uid');
    const wanted = asked !== undefined && !this.users.withId(asked) ? asked : undefined;
    const named = primary && (this.groups.named(primary) ?? this.groups.withId(Number(primary)));
    if (primary && !named) throw new BootwaveError(`there is no group ${primary}`);
    const gid = named ? Number(named[2]) : this.addGroup(name, id.startsWith('/') ? idIn(id, 'gid') : wanted);
    const uid = wanted ?? (!named && !this.users.withId(gid) ? gid : this.freeId());
    const usualShell = uid === 0 ? '/bin/sh' : (findProgram(thisSystem(), 'nologin') ?? '/usr/sbin/nologin');
    this.users.add(name, 'x', uid, gid, description, home, shell ?? usualShell);
  }

  private freeId(): number {
    const ranges = (this.ranges.length > 0 ? this.ranges : [SYSTEM_IDS]).map((range) => range.split('-').map(Number));
    for (const [lowest = 0, highest = lowest] of ranges.sort(([a = 0], [b = 0]) => b - a))
      for (let id = highest; id >= lowest; id--) if (!this.users.withId(id) && !this.groups.withId(id)) return id;
    throw new BootwaveError('no id is free');
  }
}

/** Undefined where one is to be chosen. */
function idIn(text: string, kind: 'uid' | 'gid'): number | undefined {
  if (text.startsWith('/')) return statSync(text, { throwIfNoEntry: false })?.[kind] || undefined;
  if (/^-?$/.test(text)) return undefined;
  if (!/^\d{1,10}$/.test(text) || Number(text) >= 2 ** 32 - 1) throw new BootwaveError(`${quote(text)} is not an id`);
  return Number(text);
}
