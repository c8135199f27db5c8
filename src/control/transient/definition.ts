// What a caller says a transient unit is to be, and the unit file that this comes to.

import { BootwaveError } from '../../base/errors.js';
import { groupBy } from '../../base/lists.js';
import { quote } from '../../base/strings.js';
import { didYouMean } from '../../base/suggest.js';
import type { Owner } from '../../engine/host.js';
import type { Marker } from '../../engine/units/state.js';
import type { ExecCommand } from '../../unit/command-line.js';
import { directivesOf, ownSection, type SectionName } from '../../unit/directives/table.js';
import { typeOf } from '../../unit/names.js';
import type { UnitFile } from '../../unit/syntax.js';

/** A setting in the grammar of a unit file, except that the value may hold line breaks and `%` is no specifier. */
export type Line = readonly [key: string, value: string];

export interface Definition {
  readonly name: string;
  readonly lines: readonly Line[];
  /** For standard input, output and error. The unit takes copies of them. */
  readonly streams?: readonly (number | undefined)[];
  /** The first processes of a scope. */
  readonly pids?: readonly number[];
  /** Whom a delegated scope's cgroup is given to. */
  readonly owner?: Owner;
  /** The name on the bus that is asked to stop a scope. */
  readonly controller?: string;
  readonly markers?: readonly Marker[];
}

/** A setting that does not exist, or cannot be set in this way. */
export class UnknownSetting extends BootwaveError {
  constructor(
    readonly key: string,
    known: readonly string[],
  ) {
    super(`Cannot set property ${key}, or unknown property${didYouMean(key, known) || '.'}`, 2);
  }
}

/** One word of a command line or a list, whatever it holds. */
export const asWord = (text: string): string =>
  /^[\w/.:@=+,-]+$/.test(text) ? text : `"${text.replace(/["\\]/g, '\\$&')}"`;

/** The value of an Exec…= line that reads back as this command. */
export function commandLine({ program, argv, ignoresFailure, expandsVariables, privileges }: ExecCommand): string {
  if (/^[-@:+!|]/.test(program) || argv.length === 0)
    throw new BootwaveError(`${quote(program)} is not a program with its arguments`, 2);
  const isRenamed = argv[0] !== program;
  const lift = { normal: '', full: '+', 'keep-user': '!' }[privileges];
  const prefixes = `${ignoresFailure ? '-' : ''}${isRenamed ? '@' : ''}${expandsVariables ? '' : ':'}${lift}`;
  return [prefixes + program, ...argv.slice(isRenamed ? 0 : 1)].map(asWord).join(' ');
}

/** Undefined for a key that a unit of that name cannot have. */
export function sectionOf(name: string, key: string): SectionName | undefined {
  if (key.startsWith('X-')) return 'Unit';
  return (['Unit', ownSection(typeOf(name))] as const).find((section) => directivesOf(section).has(key));
}

/** The file is made line by line in memory, and never parsed from text. So no value can turn into another line. */
export function fileOf({ name, lines }: Definition, path: string): UnitFile {
  const at = { file: path, line: 1 };
  const bySection = groupBy(lines, ([key, value]) => {
    if (value.includes('\0')) throw new BootwaveError(`${key}= cannot hold a zero byte`, 2);
    const section = sectionOf(name, key);
    if (section) return section;
    throw new UnknownSetting(key, [...directivesOf('Unit').keys(), ...directivesOf(ownSection(typeOf(name))).keys()]);
  });
  // Only a % that would start a specifier is doubled, since a setting such as CPUQuota=50% expands none.
  const literal = (value: string): string => value.replace(/%(?=[%a-zA-Z0-9])/g, '%%');
  const sections = Array.from(bySection, ([section, own]) => ({
    name: section,
    ...at,
    assignments: own.map(([key, value]) => ({ key, value: literal(value), ...at })),
  }));
  return { path, sections, diagnostics: [], broken: false };
}

/** For people to read, as with `systemctl cat`. Anyone may read it, so credentials are left out. */
export const textOf = ({ sections }: UnitFile): string =>
  [
    '# A transient unit. The manager keeps it in memory, so a change to this file has no effect.\n',
    ...sections.map(({ name, assignments }) => {
      const shown = assignments.filter(({ key }) => !/^SetCredential|^StandardInput(Data|Text)/.test(key));
      const lines = shown.map(({ key, value }) => `${key}=${value.replaceAll('\n', '\\n').replaceAll('\r', '\\r')}\n`);
      return `[${name}]\n${lines.join('')}`;
    }),
  ].join('\n');
