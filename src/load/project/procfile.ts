// Compares the units that `init` has made with the Procfile as it is now. Only unit files run, so an edit of the Procfile has to
// be carried over to them.

import { existsSync, readdirSync } from 'node:fs';
import { basename, join, relative, resolve } from 'node:path';
import { messageOf } from '../../base/errors.js';
import { type ProcfileEntry, parseProcfile } from '../../unit/procfile.js';
import { readSavedText } from './files.js';
import type { Project } from './project.js';
import { execStart } from './starter.js';

/** A unit file that names the line which it was made from. */
interface Follower {
  readonly path: string;
  readonly text: string;
  readonly procfile: string;
  readonly entry: ProcfileEntry;
}

const ORIGIN = /^# ("(?:[^"\\\n]|\\.)*") has "([\w.-]+): ((?:[^"\\\n]|\\.)*)"(?=\r?$)/m;
const EXEC_START = /^(?:# In a unit file, \$\$ .*\r?\n)?ExecStart=.*/m;
const PRELUDE = /^ExecStart=\/bin\/sh -c .(export PORT=[^;]*; )/m;

function followerIn(path: string, text: string): Follower | undefined {
  const [, procfile, name, command] = ORIGIN.exec(text) ?? [];
  // A copy under another name is the user's own unit.
  if (procfile === undefined || basename(path) !== `${name}.service`) return undefined;
  return {
    path,
    text,
    procfile: JSON.parse(procfile),
    entry: { name: name ?? '', command: JSON.parse(`"${command}"`) },
  };
}

export function followersIn(folders: readonly string[]): Follower[] {
  const paths = folders.flatMap((folder) =>
    (existsSync(folder) ? readdirSync(folder) : []).map((name) => join(folder, name)),
  );
  return paths.flatMap((path) => {
    try {
      return (path.endsWith('.service') && followerIn(path, readSavedText(path) ?? '')) || [];
    } catch {
      // Whoever loads the unit tells what is wrong with it.
      return [];
    }
  });
}

export const procfilesOf = ({ folder, units }: Project): string[] => [
  ...new Set(followersIn(units).map(({ procfile }) => resolve(folder, procfile))),
];

/** A Procfile that has been deleted is no fault, as the units need none. */
export function procfileWarnings({ folder, units }: Project): string[] {
  const followers = followersIn(units);
  return [...new Set(followers.map(({ procfile }) => procfile))].flatMap((procfile) => {
    try {
      const text = readSavedText(resolve(folder, procfile));
      if (text === undefined) return [];
      const { entries } = parseProcfile(text, procfile);
      const own = followers.filter((unit) => unit.procfile === procfile);
      const isNew = ({ name }: ProcfileEntry): boolean =>
        !units.some((each) => existsSync(join(each, `${name}.service`)));
      const isEdited = ({ name, command }: ProcfileEntry): boolean =>
        own.some(({ entry }) => entry.name === name && entry.command !== command);
      const behind = entries.filter((entry) => isNew(entry) || isEdited(entry)).map(({ name }) => name);
      const gone = own.filter(({ entry }) => !entries.some(({ name }) => name === entry.name));
      const advice = 'it is the unit files that run, and `bootwave init --update` carries the change over';
      return [
        ...(behind.length > 0 ? [`${procfile} has changed for ${behind.join(', ')}; ${advice}`] : []),
        ...gone.map((unit) => goneLine({ ...unit, path: relative(folder, unit.path) })),
      ];
    } catch (error) {
      return messageOf(error).split('\n');
    }
  });
}

const goneLine = ({ path, procfile, entry }: Follower): string =>
  `${procfile} no longer has ${entry.name}; delete ${path}, or its comment that names ${procfile}`;

/**
 * Gives the unit's new text, in which only its command has changed, or what keeps it from following. With neither, it is up to date.
 * @param services What `init` would write now.
 */
export function updateOf(
  unit: Follower,
  services: ReadonlyMap<string, string>,
): { path: string; text?: string; obstacle?: string } {
  const { path, text, procfile, entry } = unit;
  const fresh = services.get(basename(path));
  if (fresh === undefined) return { path, obstacle: goneLine(unit) };
  const lineOf = (content: string): string | undefined => /^ExecStart=.*/m.exec(content)?.[0];
  const preludes = ['', PRELUDE.exec(text)?.[1]?.replaceAll('$$', '$')];
  const isUntouched = preludes.some((prelude) => lineOf(text) === lineOf(execStart(entry.command, prelude)));
  const isEdited = followerIn(path, fresh)?.entry.command !== entry.command;
  if (isEdited && !isUntouched)
    return {
      path,
      obstacle: `${path} has an ExecStart= of your own; edit that, and delete the comment that names ${procfile}`,
    };
  const part = (pattern: RegExp) => () => pattern.exec(fresh)?.[0] ?? '';
  // The other lines of the Procfile decide which port a server gets, so that can change by itself.
  const follows = isEdited || (isUntouched && PRELUDE.test(text));
  const next = follows ? text.replace(ORIGIN, part(ORIGIN)).replace(EXEC_START, part(EXEC_START)) : text;
  return { path, text: next === text ? undefined : next };
}
