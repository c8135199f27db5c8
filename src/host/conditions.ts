// The tests behind Condition…= and Assert…=. Files are looked up in a root; the rest is asked of this machine.
import { accessSync, constants } from 'node:fs';
import { availableParallelism, hostname, release, totalmem } from 'node:os';
import { errorCode } from '../load/disk.js';
import { expandGlob } from '../load/glob.js';
import { isExecutable } from '../load/programs.js';
import type { Root } from '../load/root.js';
import { architecture, osRelease, readOrEmpty } from '../load/specifiers.js';
import type { ConditionTest } from '../unit/conditions.js';
import { BootwaveError } from '../unit/diagnostic.js';
import { capabilityBit } from '../unit/directives/exec-values.js';
import { boolean, byteSize, integer, readBoolean } from '../unit/directives/values.js';
import { globMatcher } from '../unit/glob.js';
import { compareNames } from '../unit/names.js';
import { splitOnSpace } from '../unit/words.js';
import { mountPoints, ownCapabilities, readProc } from './linux/kernel/proc.js';

export interface Surroundings {
  readonly root: Root;
  /** What the manager passes on to services. */
  readonly environment: ReadonlyMap<string, string>;
  readonly specifier: (letter: string) => string | undefined;
}

type Test = (parameter: string, surroundings: Surroundings) => boolean;

const hasEntry = (words: readonly string[], wanted: string): boolean =>
  words.some((word) => word === wanted || (!wanted.includes('=') && word.startsWith(`${wanted}=`)));

/** With no cgroups there is no pressure to read, which systemd counts as none. */
const noPressure: Test = () => true;

export const CONDITION_TESTS: Readonly<Record<ConditionTest, Test>> = {
  PathExists: (path, { root }) => root.stat(path) !== undefined,
  PathExistsGlob: (pattern, { root }) => expandGlob(root, pattern).length > 0,
  PathIsDirectory: (path, { root }) => root.stat(path)?.kind === 'directory',
  PathIsSymbolicLink: (path, { root }) => root.readLink(path) !== undefined,
  PathIsMountPoint: (path, { root }) => mountPoints().has(root.resolve(path).path),
  PathIsReadWrite: isOnWritableFileSystem,
  PathIsEncrypted: () => false,
  DirectoryNotEmpty: (path, { root }) => [...root.list(path).keys()].some((name) => !/^\.|~$/.test(name)),
  FileNotEmpty: (path, { root }) => root.stat(path)?.kind === 'file' && root.stat(path)?.size !== 0,
  FileIsExecutable: (path, { root }) => isExecutable(root, path),
  NeedsUpdate: (path, { root }) => (root.stat('/usr')?.modified ?? 0) > (root.stat(`${path}/.updated`)?.modified ?? -1),
  FirstBoot: (wanted, { root }) =>
    boolean(wanted) ===
    (!root.stat('/etc/machine-id') || readOrEmpty(root, '/etc/machine-id').startsWith('uninitialized')),
  Architecture: (wanted) => wanted === 'native' || wanted === architecture(),
  Firmware: (wanted, { root }) =>
    Boolean(
      wanted === 'uefi'
        ? root.stat('/sys/firmware/efi')
        : wanted === 'device-tree' && root.stat('/sys/firmware/devicetree'),
    ),
  Virtualization: isVirtualized,
  Host: (wanted, { specifier }) =>
    wanted === specifier('m') || globMatcher(wanted.toLowerCase())(hostname().toLowerCase()),
  KernelCommandLine: (wanted, { root }) =>
    hasEntry(
      containerName(root) ? readProc('/proc/1/cmdline').split('\0').slice(1) : splitOnSpace(readProc('/proc/cmdline')),
      wanted,
    ),
  KernelVersion: (wanted) => meetsAll(release(), wanted),
  Version(wanted) {
    const [, what = 'kernel', rest = ''] = /^(kernel|systemd|glibc)?\s*(.*)$/.exec(wanted) ?? [];
    if (what === 'glibc') throw new BootwaveError("the C library's version is not known");
    return meetsAll(what === 'systemd' ? '252' : release(), rest);
  },
  Credential: (name, { root }) => credentialFolders().some((folder) => root.stat(`${folder}/${name}`)),
  Security: (wanted, { root }) =>
    SECURITY_MARKS.has(wanted) && /^[^N]/.test(readOrEmpty(root, SECURITY_MARKS.get(wanted) ?? '')),
  Capability: (name) => (ownCapabilities().bounding & capabilityBit(name)) !== 0n,
  ACPower(wanted, { root }) {
    const supplies = expandGlob(root, '/sys/class/power_supply/*/online').map((path) => readOrEmpty(root, path));
    return boolean(wanted) === (supplies.length === 0 || supplies.some((online) => !online.startsWith('0')));
  },
  Memory: (wanted) => compareNumber(Math.min(totalmem(), process.constrainedMemory() || totalmem()), wanted, byteSize),
  CPUs: (wanted) => compareNumber(availableParallelism(), wanted, integer()),
  CPUFeature: (wanted) =>
    splitOnSpace(/^(?:flags|Features)\s*:(.*)/m.exec(readProc('/proc/cpuinfo'))?.[1] ?? '').includes(
      wanted.replace(/.*\./, '').toLowerCase(),
    ),
  Environment: (wanted, { environment }) =>
    hasEntry(
      Array.from(environment, (pair) => pair.join('=')),
      wanted,
    ),
  User(wanted, { root }) {
    const uid = process.geteuid?.() ?? 0;
    return wanted === '@system' ? uid < 1000 : idOf(root, '/etc/passwd', wanted) === uid;
  },
  Group: (wanted, { root }) => (process.getgroups?.() ?? [0]).includes(idOf(root, '/etc/group', wanted)),
  ControlGroupController: () => false,
  OSRelease: (wanted, { root }) =>
    splitOnSpace(wanted).every((word) => {
      const [, key = '', comparison = ''] = /^(\w+)(.*)$/.exec(word) ?? [];
      return meets(osRelease(root).get(key) ?? '', comparison);
    }),
  MemoryPressure: noPressure,
  CPUPressure: noPressure,
  IOPressure: noPressure,
  KernelModuleLoaded: (name, { root }) => root.stat(`/sys/module/${name.replaceAll('-', '_')}`) !== undefined,
};

const SECURITY_MARKS = new Map([
  ['selinux', '/sys/fs/selinux/enforce'],
  ['apparmor', '/sys/module/apparmor/parameters/enabled'],
  ['smack', '/sys/fs/smackfs/doi'],
  ['tomoyo', '/sys/kernel/security/tomoyo/version'],
  ['tpm2', '/sys/class/tpmrm/tpmrm0/dev'],
]);

/** Where the credentials that the manager itself was given are. */
export const credentialFolders = (): string[] =>
  [process.env.CREDENTIALS_DIRECTORY ?? [], '/run/credentials/@system', '/run/host/credentials'].flat();

function idOf(root: Root, file: string, name: string): number {
  if (/^\d+$/.test(name)) return Number(name);
  return Number(
    readOrEmpty(root, file)
      .split('\n')
      .find((line) => line.startsWith(`${name}:`))
      ?.split(':')[2] ?? (name === 'root' ? 0 : -1),
  );
}

function isOnWritableFileSystem(path: string): boolean {
  try {
    accessSync(path, constants.W_OK);
    return true;
  } catch (error) {
    return errorCode(error) === 'EACCES';
  }
}

/** Whoever runs bootwave as PID 1 does so in a container. */
function containerName(root: Root): string | undefined {
  const marked = root.stat('/.dockerenv') ? 'docker' : root.stat('/run/.containerenv') ? 'podman' : undefined;
  return (
    process.env.container ||
    marked ||
    (process.pid === 1 || process.env.KUBERNETES_SERVICE_HOST ? 'container-other' : undefined)
  );
}

function isVirtualized(wanted: string, { root }: Surroundings): boolean {
  if (wanted === 'private-users') return !/^\s*0\s+0\s+4294967295\s*$/.test(readProc('/proc/self/uid_map'));
  const container = containerName(root);
  const isGuest = !container && /\bhypervisor\b/.test(readProc('/proc/cpuinfo'));
  if (wanted === 'container' || wanted === 'vm') return wanted === 'vm' ? isGuest : container !== undefined;
  const any = readBoolean(wanted);
  if (any !== undefined) return any === (isGuest || container !== undefined);
  return container
    ? wanted === container
    : isGuest && readProc('/sys/devices/system/clocksource/clocksource0/available_clocksource').includes(wanted);
}

const ORDERS: Readonly<Record<string, (difference: number) => boolean>> = {
  '<': (difference) => difference < 0,
  '<=': (difference) => difference <= 0,
  '>': (difference) => difference > 0,
  '>=': (difference) => difference >= 0,
  '=': (difference) => difference === 0,
  '==': (difference) => difference === 0,
  '!=': (difference) => difference !== 0,
  '<>': (difference) => difference !== 0,
};

function split(comparison: string): [operator: string | undefined, operand: string] {
  const [, operator, operand = ''] = /^(!?\$=|<>|[<>=!]=|[<>=])?\s*(.*)$/s.exec(comparison) ?? [];
  return [operator, operand];
}

function compareNumber(actual: number, comparison: string, parse: (text: string) => number): boolean {
  const [operator = '>=', operand] = split(comparison);
  return ORDERS[operator]?.(actual - parse(operand)) ?? false;
}

function meets(actual: string, comparison: string): boolean {
  const [operator = '$=', operand] = split(comparison);
  if (operator.endsWith('$=')) return globMatcher(operand)(actual) === (operator === '$=');
  const padded = (version: string): string => version.replace(/\d+/g, (digits) => digits.padStart(20, '0'));
  return ORDERS[operator]?.(compareNames(padded(actual), padded(operand))) ?? false;
}

const meetsAll = (actual: string, comparisons: string): boolean =>
  splitOnSpace(comparisons.replace(/(?<=[<>=])\s+/g, '')).every((comparison) => meets(actual, comparison));
