// Where a manager keeps its socket, and how a command finds it.

import { existsSync, lstatSync, readdirSync, readFileSync, realpathSync, statSync } from 'node:fs';
import { basename, resolve } from 'node:path';
import { BootwaveError } from '../base/errors.js';
import { readBounded } from '../load/disk.js';

export const STACK_FILE_VERSION = 1;

/** What a manager of a folder of units leaves in its runtime folder, so that commands can tell it from the others. */
export interface StackFile {
  readonly version: number;
  readonly units: readonly string[];
  readonly startedIn: string;
  /** The bootwave.conf that marks its project, where it runs one. */
  readonly marker?: string;
  /** The folder of its project. */
  readonly project?: string;
}

export const SYSTEM_LOG_FOLDER = '/var/log/bootwave';

export const socketIn = (folder: string): string => `${folder}/control`;

const uid = (): number => process.geteuid?.() ?? 0;

/** Anyone may make a folder in these places, so one is used only if it is ours alone. */
export const sharedBases = (owner = uid()): string[] =>
  ['/tmp', '/dev/shm'].map((parent) => `${parent}/bootwave-${owner}`);

function belongsOnlyTo(owner: number, folder: string): boolean {
  const stats = lstatSync(folder, { throwIfNoEntry: false });
  return stats?.isDirectory() === true && stats.uid === owner && (stats.mode & 0o022) === 0;
}

/** A runtime folder must leave room for its socket's name within the kernel's 107 bytes. */
const LONGEST_BASE = 55;

function stackBases(): string[] {
  const chosen = process.env.XDG_RUNTIME_DIR;
  return [
    ...(chosen?.startsWith('/') && chosen.length <= LONGEST_BASE ? [`${chosen}/bootwave`] : []),
    ...sharedBases().map((base) => `${base}/stacks`),
  ];
}

/** In order of preference. The later ones serve a manager that cannot write to /run. */
export const systemFolders = (): string[] => ['/run/bootwave', ...sharedBases().map((base) => `${base}/system`)];

const realPath = (path: string): string => (existsSync(path) ? realpathSync(path) : resolve(path));

/** The same folders, in the same order, are the same stack. */
export function stackName(paths: readonly string[]): string {
  const real = paths.map(realPath);
  const hash = Array.from(Buffer.from(real.join('\0'))).reduce(
    (sum, byte) => BigInt.asUintN(48, (sum ^ BigInt(byte)) * 1099511628211n),
    0xcbf29ce48422n,
  );
  return `${basename(real[0] ?? '')
    .replace(/[^\w-]/g, '_')
    .slice(0, 16)}-${hash.toString(16).padStart(12, '0')}`;
}

export const stackFolders = (paths: readonly string[]): string[] =>
  stackBases().map((base) => `${base}/${stackName(paths)}`);

export const isTrustedFolder = (folder: string): boolean =>
  sharedBases().every((base) => !folder.startsWith(`${base}/`) || belongsOnlyTo(uid(), base));

/** Where the system's manager is, when it is PID 1, runs as another user than the caller, and cannot write to /run. */
function foldersOfInit(): string[] {
  const owner = lstatSync('/proc/1', { throwIfNoEntry: false })?.uid ?? uid();
  return sharedBases(owner).flatMap((base) => (belongsOnlyTo(owner, base) ? `${base}/system` : []));
}

const hasSocket = (folder: string): boolean => existsSync(socketIn(folder)) && isTrustedFolder(folder);

export interface Wanted {
  readonly socket?: string;
  readonly units?: readonly string[];
  /** Only the system's manager will do. */
  readonly system?: boolean;
  /** Never the system's manager, as with `systemctl --user`. */
  readonly user?: boolean;
  /** Looks for the system's manager before the stacks of the current folder. */
  readonly systemFirst?: boolean;
}

/** Undefined where there is no sign of a manager. A socket that is found may still be stale. */
export function findSocket({ socket, units = [], system: systemOnly, user, systemFirst }: Wanted): string | undefined {
  if (socket !== undefined) return socket;
  if (user) return usersSocket();
  if (units.length === 0 && !systemOnly && process.env.BOOTWAVE_SOCKET) return process.env.BOOTWAVE_SOCKET;
  const system = (): string | undefined => systemFolders().find(hasSocket) ?? foldersOfInit().find(hasSocket);
  const folder =
    units.length > 0
      ? stackFolders(units).find(hasSocket)
      : systemFirst || systemOnly
        ? (system() ?? (systemOnly ? undefined : stackHere()))
        : (stackHere() ?? system());
  return folder && socketIn(folder);
}

export const isSystemSocket = (socket: string): boolean =>
  [...systemFolders(), ...foldersOfInit()].some((folder) => socketIn(folder) === resolve(socket));

function usersSocket(): string | undefined {
  const given = process.env.BOOTWAVE_SOCKET;
  if (given && !isSystemSocket(given)) return given;
  const runtime = process.env.XDG_RUNTIME_DIR?.startsWith('/') ? process.env.XDG_RUNTIME_DIR : `/run/user/${uid()}`;
  const folder = stackHere() ?? [userManagerFolder(runtime)].find(hasSocket);
  return folder && socketIn(folder);
}

/** @param runtime The user's XDG_RUNTIME_DIR. */
export const userManagerFolder = (runtime: string): string => `${runtime}/bootwave/user`;

/** Of the manager that user@.service runs for a user, by an id or a name in /etc/passwd. */
export function socketOfUser(user: string): string {
  const accounts = readFileSync('/etc/passwd', 'utf8').split('\n');
  const id = /^\d+$/.test(user) ? user : accounts.find((line) => line.startsWith(`${user}:`))?.split(':')[2];
  if (id === undefined) throw new BootwaveError(`there is no user ${user} in /etc/passwd`);
  const socket = socketIn(userManagerFolder(`/run/user/${id}`));
  // The folder is that user's, who could put a link to another manager there.
  if (existsSync(socket) && statSync(socket).uid !== Number(id))
    throw new BootwaveError(`${socket} is not ${user}'s own`);
  return socket;
}

/** The folder may be another user's, so a file in it may be anything. */
function textIn(folder: string, name: string): string {
  try {
    return readBounded(`${folder}/${name}`).toString();
  } catch {
    return '';
  }
}

/** The process that was started to manage from this runtime folder. */
export const leaderIn = (folder: string): number | undefined =>
  Number(/^\d+$/m.exec(textIn(folder, 'manager.pid'))?.[0]) || undefined;

/** As by Ctrl-Z. */
export const isSuspended = (pid: number): boolean => /\) T [^)]*$/.test(textIn(`/proc/${pid}`, 'stat'));

function isRunning(folder: string): boolean {
  try {
    return hasSocket(folder) && process.kill(leaderIn(folder) ?? Number.NaN, 0);
  } catch {
    return false;
  }
}

export function stackIn(folder: string): StackFile | undefined {
  try {
    const stack: StackFile = JSON.parse(textIn(folder, 'stack.json'));
    const paths = [...stack.units, stack.startedIn, stack.marker ?? '', stack.project ?? ''];
    return stack.version === STACK_FILE_VERSION && paths.every((path) => typeof path === 'string') ? stack : undefined;
  } catch {
    return undefined;
  }
}

export function runningStacks(): (StackFile & { readonly folder: string })[] {
  const folders = stackBases().flatMap((base) =>
    existsSync(base) && isTrustedFolder(base) ? readdirSync(base).map((name) => `${base}/${name}`) : [],
  );
  return folders.filter(isRunning).flatMap((folder) => {
    const stack = stackIn(folder);
    return stack ? { ...stack, folder } : [];
  });
}

/** The stack that was started in the current folder or above it, or whose units are here. */
function stackHere(): string | undefined {
  const here = process.cwd();
  const isAround = (folder: string): boolean => here === folder || here.startsWith(`${folder}/`);
  const stacks = runningStacks();
  const closest = stacks.filter(({ units }) => units.some(isAround));
  const [stack, other] = closest.length > 0 ? closest : stacks.filter(({ startedIn }) => isAround(startedIn));
  if (stack && other)
    throw new BootwaveError(
      `several stacks are running here; choose one with --units ${stack.units[0]} or --units ${other.units[0]}`,
      2,
    );
  return stack?.folder;
}
