// What differs between two versions of one unit, directive by directive.

import { readBoolean } from '../unit/booleans.js';
import type { Position } from '../unit/dependency.js';
import { EXTENSION_SECTION } from '../unit/directives/extension.js';
import { type Directive, directivesOf, ownSection } from '../unit/directives/table.js';
import { compareNames } from '../unit/names.js';
import type { Unit } from '../unit/unit.js';
import { tooNew } from '../unit/version-rules.js';
import { splitOnSpace } from '../unit/words.js';

export interface WrittenValue extends Position {
  readonly value: string;
}

export interface SettingChange {
  readonly key: string;
  /** The lines that count on each side, once drop-ins and resets are applied. Empty where it is not set. */
  readonly before: readonly WrittenValue[];
  readonly after: readonly WrittenValue[];
  /** It confines the unit, and has gone or been switched off. */
  readonly loosens: boolean;
  /** The unit's own files are not where it differs. `key` is then `$NAME` for a variable, and `file` for a file's contents. */
  readonly isInOtherFile?: true;
}

export interface UnitChange {
  readonly unit: string;
  readonly settings: readonly SettingChange[];
}

/** The directives that confine a unit when they are set. */
const CONFINING =
  /^(Protect|Private|Restrict|SystemCall(Filter|Architectures)|NoNewPrivileges|CapabilityBoundingSet|MemoryDenyWriteExecute|LockPersonality|ProcSubset|(ReadOnly|Inaccessible|NoExec)Paths|TemporaryFileSystem|Root(Directory|Image)$|DynamicUser|User$|Group$|DevicePolicy|IPAddressDeny|SocketBindDeny|SecureBits|RemoveIPC|AppArmorProfile|SELinuxContext)/;

/** Directives that bootwave does not read, and to which systemd adds with each line. */
const UNREAD_LISTS =
  /^(DeviceAllow|IPAddress|SocketBind|Restrict|\w+Paths$|\w+Images$|IO\w+Max$|LogExtraFields|OpenFile|ExecReloadPost)/;

export function changesIn(before: Unit, after: Unit): SettingChange[] {
  const [old, current] = [settingsOf(before), settingsOf(after)];
  return [...new Set([...old.keys(), ...current.keys()])].sort(compareNames).flatMap((key) => {
    const [was, is] = [old.get(key), current.get(key)];
    if (was?.meaning === is?.meaning) return [];
    const loosens = CONFINING.test(key) && isOn(key, was?.lines) && !isOn(key, is?.lines);
    return { key, before: was?.lines ?? [], after: is?.lines ?? [], loosens };
  });
}

function isOn(key: string, lines: readonly WrittenValue[] = []): boolean {
  const value = lines.at(-1)?.value;
  if (value === undefined) return false;
  return key === 'User' || key === 'Group' ? value !== 'root' && value !== '0' : readBoolean(value) !== false;
}

interface Effective {
  readonly lines: readonly WrittenValue[];
  /** Equal where only the spelling differs, as between `yes` and `true`. */
  readonly meaning: string;
}

function settingsOf(unit: Unit): Map<string, Effective> {
  const found = new Map<string, { directive: Directive; lines: WrittenValue[] }>();
  const refused = new Set(
    unit.diagnostics.flatMap(({ code, file, line, message }) =>
      code === 'bad-value' && /^\w+= is ignored/.test(message) ? `${file}:${line}` : [],
    ),
  );
  const own = ownSection(unit.type);
  for (const { name, assignments } of unit.files.flatMap(({ sections }) => sections)) {
    if (name !== 'Unit' && name !== 'Install' && name !== own && name !== EXTENSION_SECTION) continue;
    for (const { key, value, file, line } of assignments) {
      const directive = directivesOf(name).get(key);
      if (!directive || refused.has(`${file}:${line}`) || tooNew(unit.rules, name, key, value)) continue;
      const lines = found.get(key)?.lines ?? [];
      found.set(key, { directive, lines });
      const isDependency = directive.row.kind === 'dependency' || key.endsWith('MountsFor');
      // An empty line clears the whole list, which several keys may share, as the Listen…= and Condition…= ones do.
      if (value === '' && !isDependency)
        for (const other of found.values()) if (listOf(other.directive) === listOf(directive)) other.lines.length = 0;
      if (!isDependency && !accumulates(directive)) lines.length = 0;
      // An empty bounding set is no reset: it takes every capability away.
      if (value !== '' || key === 'CapabilityBoundingSet') lines.push({ value, file, line });
    }
  }
  const set = [...found].filter(([, { lines }]) => lines.length > 0);
  return new Map(set.map(([key, { directive, lines }]) => [key, { lines, meaning: meaningOf(directive, lines) }]));
}

const listOf = ({ key, row }: Directive): string =>
  row.kind === 'variant' ? row.key : row.kind === 'condition' ? row.list : key;

function accumulates({ key, row }: Directive): boolean {
  if (row.kind === 'setting') return Array.isArray(row.fallback) || typeof row.fallback === 'bigint';
  return row.kind === 'variant' || row.kind === 'condition' || UNREAD_LISTS.test(key) || /Directories$/.test(key);
}

function meaningOf({ row, key }: Directive, lines: readonly WrittenValue[]): string {
  const values = lines.map(({ value }) => value);
  if (row.kind === 'dependency') return [...new Set(values.flatMap(splitOnSpace))].sort().join(' ');
  const isSwitch = CONFINING.test(key) || (row.kind === 'setting' && typeof row.fallback === 'boolean');
  return values.map((value) => (isSwitch ? (readBoolean(value) ?? value) : value)).join('\n');
}
