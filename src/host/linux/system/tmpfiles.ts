// The part of tmpfiles.d that daemons rely on at boot.
import { constants, cpSync, writeFileSync } from 'node:fs';
import { posix } from 'node:path';
import { causeOf } from '../../../load/disk.js';
import { expandGlob } from '../../../load/glob.js';
import { layeredFiles, thisSystem } from '../../../load/root.js';
import { readOrEmpty } from '../../../load/specifiers.js';
import { BootwaveError } from '../../../unit/diagnostic.js';
import { fileMode } from '../../../unit/directives/values.js';
import { simplifyPath } from '../../../unit/names.js';
import { expandSpecifiers, type SystemSpecifiers } from '../../../unit/specifiers.js';
import { splitLines, withoutPrefix } from '../../../unit/text.js';
import { splitWords, unescapeC } from '../../../unit/words.js';
import { makeLink } from '../exec/directories.js';
import { findGroup, findUser } from '../exec/identity.js';
import {
  ensureFolder,
  forEachBelow,
  type Handle,
  openOrCreate,
  openSafely,
  removeSafely,
} from '../kernel/safe-files.js';
import { AT_FDCWD, ERRNO, trySyscall } from '../kernel/syscall.js';

interface Line {
  readonly type: string;
  /** `+`, `!`, `-` and the like. */
  readonly modifiers: string;
  readonly path: string;
  readonly mode: string | undefined;
  readonly user: string | undefined;
  readonly group: string | undefined;
  readonly argument: string | undefined;
  readonly place: string;
}

/** The kernel's file systems and systemd's own state, and the file that would keep users out until systemd removed it. */
const LEFT_ALONE =
  /^\/(sys|proc|dev)(\/|$)|^\/run\/nologin$|^\/(run|var\/log)\/(log\/)?journal|^\/(run|var\/lib)\/systemd\//;

export function applyTmpfiles(system: SystemSpecifiers, warn: (message: string) => void): void {
  const root = thisSystem();
  const attempt = (place: string, quiet: boolean, work: () => void): void => {
    try {
      work();
    } catch (error) {
      if (!quiet) warn(`${place}: ${causeOf(error)}`);
    }
  };
  const lines = new Map<string, Line>();
  for (const file of layeredFiles(root, 'tmpfiles.d', '.conf')) {
    splitLines(readOrEmpty(root, file)).lines.forEach((text, index) => {
      attempt(`${file}:${index + 1}`, false, () => {
        const line = parseLine(text, `${file}:${index + 1}`, system);
        // Of two lines that make the same path, the first counts.
        const key = line && (/[fFdDvqQpLC]/.test(line.type) ? line.path : line.place);
        if (line && key && !lines.has(key) && !LEFT_ALONE.test(line.path)) lines.set(key, line);
      });
    });
  }
  const removesFirst = (line: Line): number => Number(!/[rR]/.test(line.type));
  const ordered = [...lines.values()].sort(
    (a, b) => removesFirst(a) - removesFirst(b) || a.path.split('/').length - b.path.split('/').length,
  );
  // With a read-only root, or as another user than root, most of a distribution's lines cannot apply.
  const mayFail = (line: Line): boolean =>
    line.modifiers.includes('-') ||
    (!line.place.startsWith('/etc/') && (process.geteuid?.() !== 0 || !isWritable(line.path)));
  for (const line of ordered) attempt(`${line.place}: ${line.path}`, mayFail(line), () => apply(line));
}

function isWritable(path: string): boolean {
  const result = trySyscall('faccessat', AT_FDCWD, path, constants.W_OK);
  return result === -ERRNO.ENOENT && path !== '/' ? isWritable(posix.dirname(path)) : result === 0;
}

function parseLine(text: string, place: string, system: SystemSpecifiers): Line | undefined {
  if (/^\s*(#|$)/.test(text)) return undefined;
  const fields: (string | undefined)[] = [];
  let rest = text.trim();
  for (const { text: field, raw } of splitWords(rest, { escapes: 'c', onUnknownEscape: () => {} })) {
    rest = rest.slice(raw.length).trimStart();
    if (fields.push(field === '-' ? undefined : field) === 6) break;
  }
  const [kind = '', path = '', mode, user, group] = fields;
  const expand = (value: string): string =>
    expandSpecifiers(value, { name: 'tmpfiles.service', fragmentPath: undefined, system });
  if (!expand(path).startsWith('/')) throw new BootwaveError('expected a type and an absolute path');
  const argument = rest === '' || rest === '-' ? undefined : expand(unescapeC(rest));
  return {
    type: kind.charAt(0),
    modifiers: kind.slice(1),
    path: simplifyPath(expand(path)).replace(/^\/var\/run\//, '/run/'),
    mode,
    user,
    group,
    argument,
    place,
  };
}

function apply(line: Line): void {
  const { type, modifiers, path, argument } = line;
  const replaces = type === 'F' || modifiers.includes('+');
  const matches = (): string[] => expandGlob(thisSystem(), path);
  const isNew = !thisSystem().resolve(path, false).entry;
  const content = modifiers.includes('~') ? Buffer.from(argument ?? '', 'base64') : (argument ?? '');
  // A line that takes its content from a credential does nothing without one.
  if (modifiers.includes('^')) return;
  if (/[fFdDvqQpLC]/.test(type)) ensureFolder(posix.dirname(path)).close();
  switch (type) {
    // `D` asks for the folder to be emptied too. In a container it may be a volume, so that is never done.
    case 'd':
    case 'D':
    case 'v':
    case 'q':
    case 'Q':
      ensureFolder(path).use((folder) => adjust(folder, line, isNew));
      break;
    case 'f':
    case 'F':
      openOrCreate(path, 0o644).use((file) => {
        if (isNew || replaces) writeFileSync(file.path, content);
        adjust(file, line, isNew);
      });
      break;
    case 'w':
      for (const match of matches())
        openSafely(match)?.use((file) => writeFileSync(file.path, content, { flag: replaces ? 'a' : 'r+' }));
      break;
    case 'p':
      ensureFolder(posix.dirname(path)).use((folder) =>
        trySyscall('mknodat', AT_FDCWD, `${folder.path}/${posix.basename(path)}`, constants.S_IFIFO | 0o644, 0),
      );
      openSafely(path)?.use((fifo) => adjust(fifo, line, isNew));
      break;
    case 'L':
      if (replaces && !isNew && thisSystem().readLink(path) !== argument) removeSafely(path);
      makeLink(path, argument ?? `/usr/share/factory${path}`);
      break;
    case 'C': {
      const source = argument ?? `/usr/share/factory${path}`;
      if (isNew && thisSystem().stat(source))
        ensureFolder(posix.dirname(path)).use((folder) =>
          cpSync(source, `${folder.path}/${posix.basename(path)}`, { recursive: true, force: false }),
        );
      break;
    }
    case 'e':
    case 'z':
    case 'Z':
      for (const match of matches()) {
        openSafely(match)?.use((entry) => {
          if (type === 'Z' && entry.stats.isDirectory()) forEachBelow(entry, (below) => adjust(below, line, false));
          adjust(entry, line, false);
        });
      }
      break;
    case 'r':
    case 'R':
      for (const match of matches()) removeSafely(match, { recursive: type === 'R' });
      break;
    default:
      // `x` and `X` only spare paths from ageing, which is not done. Access lists and attributes are passed over for packages.
      if (!/[xX]/.test(type) && line.place.startsWith('/etc/'))
        throw new BootwaveError(`lines of type ${type} are not supported`);
  }
}

/** A field that starts with `:` applies only to what has just been made. */
function adjust(entry: Handle, { mode, user, group }: Line, isNew: boolean): void {
  const { stats } = entry;
  if (!stats.isDirectory() && stats.nlink > 1) return;
  const [wantedMode, wantedUser, wantedGroup] = [mode, user, group].map((field) =>
    field?.startsWith(':') ? (isNew ? field.slice(1) : undefined) : field,
  );
  const uid = wantedUser ? findUser(wantedUser).uid : stats.uid;
  const gid = wantedGroup ? findGroup(wantedGroup) : stats.gid;
  if (uid !== stats.uid || gid !== stats.gid) entry.chown(uid, gid);
  if (!wantedMode) return;
  // With `~`, a kind of access that nobody has stays off.
  const lacking = wantedMode.startsWith('~')
    ? [0o111, 0o222, 0o444]
        .filter((bits) => !(stats.mode & bits))
        .reduce((all, bits) => all | bits, stats.isDirectory() ? 0 : 0o7000)
    : 0;
  const bits = fileMode(withoutPrefix(wantedMode, '~')) & ~lacking;
  if (bits !== (stats.mode & 0o7777)) entry.chmod(bits);
}
