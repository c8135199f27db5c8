// The tests behind Condition…= and Assert…=. Files are looked up in a root; the rest is asked of this machine.

import { accessSync, constants } from 'node:fs';
import { availableParallelism, hostname, release, totalmem } from 'node:os';
import { BootwaveError, errorCode } from '../base/errors.js';
import { expandGlob } from '../base/expand-glob.js';
import { globMatcher } from '../base/glob.js';
import type { Root } from '../base/root.js';
import { quote } from '../base/strings.js';
import { leaderPid } from '../linux/anchor.js';
import { isMachinesInit } from '../linux/machines-init.js';
import { isInUserNamespace, mountPoints, ownCapabilities, readProc } from '../linux/proc.js';
import { isExecutable } from '../load/search/programs.js';
import { architecture, osRelease, readOrEmpty } from '../load/search/specifiers.js';
import { readBoolean } from '../unit/booleans.js';
import type { ConditionTest } from '../unit/conditions.js';
import { capabilityBit } from '../unit/directives/exec-values.js';
import { boolean, byteSize, integer } from '../unit/directives/values.js';
import { compareNames } from '../unit/names.js';
import { splitOnSpace, splitWords } from '../unit/words.js';
import { hasControllers, isBelowPressure } from './cgroup-conditions.js';

export interface Surroundings {
  readonly root: Root;
  /** What the manager passes on to services. */
  readonly environment: ReadonlyMap<string, string>;
  /** The version of systemd whose rules the manager follows. */
  readonly systemdVersion?: number;
  readonly cgroupRoot?: string;
  readonly specifier: (letter: string) => string | undefined;
}

type Test = (parameter: string, surroundings: Surroundings) => boolean;

const hasEntry = (words: readonly string[], wanted: string): boolean =>
  words.some((word) => word === wanted || (!wanted.includes('=') && word.startsWith(`${wanted}=`)));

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
  FirstBoot: (wanted, { root }) => boolean(wanted) === isFirstBoot(root),
  Architecture: (wanted) => wanted === 'native' || wanted === architecture(),
  Firmware: hasFirmware,
  Virtualization: isVirtualized,
  Host: (wanted, { specifier }) =>
    wanted.replaceAll('-', '').toLowerCase() === specifier('m') ||
    globMatcher(wanted.toLowerCase())(hostname().toLowerCase()),
  KernelCommandLine: (wanted, { root }) =>
    hasEntry(
      containerName(root) ? readProc('/proc/1/cmdline').split('\0').slice(1) : wordsIn(readProc('/proc/cmdline'), true),
      wanted,
    ),
  KernelVersion: (wanted) => meetsAll(release(), wanted),
  Version(wanted, { systemdVersion = 252 }) {
    const [, what = 'kernel', rest = ''] = /^(kernel|systemd|glibc)?\s*(.*)$/.exec(wanted) ?? [];
    if (what === 'glibc') throw new BootwaveError("the C library's version is not known");
    return meetsAll(what === 'systemd' ? String(systemdVersion) : release(), rest);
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
  ControlGroupController: (wanted, { cgroupRoot }) => hasControllers(wanted, cgroupRoot),
  OSRelease: (wanted, { root }) =>
    wordsIn(wanted).every((word) => {
      const [, key, comparison = ''] = /^(\w+)([<>=!$].*)$/s.exec(word) ?? [];
      if (!key) throw new BootwaveError(`expected a comparison such as ID=debian, and got ${quote(word)}`);
      return meets(osRelease(root).get(key) ?? '', comparison);
    }),
  MemoryPressure: (bound, { cgroupRoot }) => isBelowPressure('memory', bound, cgroupRoot),
  CPUPressure: (bound, { cgroupRoot }) => isBelowPressure('cpu', bound, cgroupRoot),
  IOPressure: (bound, { cgroupRoot }) => isBelowPressure('io', bound, cgroupRoot),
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

/** Exists while the first boot is under way. */
export const FIRST_BOOT_FLAG = '/run/systemd/first-boot';

export const lacksMachineId = (root: Root): boolean =>
  !root.stat('/etc/machine-id') || readOrEmpty(root, '/etc/machine-id').startsWith('uninitialized');

export const isFirstBoot = (root: Root): boolean => root.stat(FIRST_BOOT_FLAG) !== undefined || lacksMachineId(root);

function hasFirmware(wanted: string, { root }: Surroundings): boolean {
  const [, test = wanted, argument = ''] = /^([\w-]+)\((.*)\)$/s.exec(wanted) ?? [];
  if (test === 'uefi' || test === 'device-tree')
    return Boolean(root.stat(`/sys/firmware/${test === 'uefi' ? 'efi' : 'devicetree'}`));
  if (test === 'device-tree-compatible')
    return readOrEmpty(root, '/proc/device-tree/compatible').split('\0').includes(argument);
  const [, field, comparison = ''] = (test === 'smbios-field' && /^\s*(\w+)\s*(.*)$/s.exec(argument)) || [];
  const path = `/sys/class/dmi/id/${field}`;
  return field !== undefined && root.stat(path) !== undefined && meetsAll(readOrEmpty(root, path).trim(), comparison);
}

/** The names that systemd knows. It calls any other container `container-other`. */
const CONTAINERS = [
  'openvz',
  'lxc',
  'lxc-libvirt',
  'systemd-nspawn',
  'docker',
  'podman',
  'rkt',
  'wsl',
  'proot',
  'pouch',
];

/** A PID 1 that is not a machine's is a container's. A machine may have a container's marks, from the making of its image. */
function containerName(root: Root): string | undefined {
  if (isMachinesInit()) return undefined;
  const { container = '', KUBERNETES_SERVICE_HOST } = process.env;
  if (CONTAINERS.includes(container)) return container;
  const marked = root.stat('/run/.containerenv') ? 'podman' : root.stat('/.dockerenv') ? 'docker' : undefined;
  // `oci` names no runtime, so the files that one leaves say more.
  if (marked && (container === '' || container === 'oci')) return marked;
  return container || leaderPid() === 1 || KUBERNETES_SERVICE_HOST ? 'container-other' : undefined;
}

/** How each signs the firmware's tables. */
const HYPERVISORS = {
  amazon: /^Amazon EC2/m,
  google: /^Google Compute Engine/m,
  oracle: /^(VirtualBox|innotek GmbH)/m,
  vmware: /^VMw/m,
  parallels: /^Parallels/m,
  bhyve: /^BHYVE/m,
  apple: /^Apple Virtualization/m,
  xen: /^Xen/m,
  kvm: /^KVM/m,
  qemu: /^QEMU/m,
};

/** The innermost kind of virtualization and its name, if there is any. */
export function virtualization(root: Root): readonly [kind: 'container' | 'vm', name: string] | undefined {
  const container = containerName(root);
  if (container) return ['container', container];
  const maker = ['product_name', 'sys_vendor', 'bios_vendor']
    .map((name) => readProc(`/sys/class/dmi/id/${name}`))
    .join('');
  const named = Object.entries(HYPERVISORS).find(([, mark]) => mark.test(maker))?.[0];
  // Only x86 has the flag, and there it tells a cloud's guest from its bare metal.
  if (process.arch === 'x64' ? !/\bhypervisor\b/.test(readProc('/proc/cpuinfo')) : !named) return undefined;
  if (named && named !== 'qemu') return ['vm', named];
  const clock = /kvm|xen|hyperv/.exec(
    readProc('/sys/devices/system/clocksource/clocksource0/available_clocksource'),
  )?.[0];
  return ['vm', clock === 'hyperv' ? 'microsoft' : (clock ?? named ?? 'vm-other')];
}

function isVirtualized(wanted: string, { root }: Surroundings): boolean {
  if (wanted === 'private-users') return isInUserNamespace();
  const found: readonly string[] = virtualization(root) ?? [];
  const any = readBoolean(wanted);
  return any === undefined ? found.includes(wanted) : any === found.length > 0;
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

/** `=` and `!=` compare text, `$=` and `!$=` match a pattern, and the other operators compare versions. */
function meets(actual: string, comparison: string): boolean {
  const [operator = '$=', operand] = split(comparison);
  if (operator.endsWith('$=')) return globMatcher(operand)(actual) === (operator === '$=');
  if (operator === '=' || operator === '!=') return (actual === operand) === (operator === '=');
  return ORDERS[operator]?.(compareNames(sortable(actual), sortable(operand))) ?? false;
}

/** Spells a version so that text order is version order: `~` comes before the end, then `-`, `^`, `.`, letters and numbers. */
function sortable(version: string): string {
  const spelt = (part: string): string =>
    /^\d/.test(part)
      ? `6${part.padStart(20, '0')}`
      : /^[a-z]/i.test(part)
        ? `5${part} `
        : String('~ -^.'.indexOf(part));
  return `${(version.match(/\d+|[a-z]+|[-~^.]/gi) ?? []).map(spelt).join('')}1`;
}

const wordsIn = (text: string, lenient = false): string[] =>
  Array.from(splitWords(text, { escapes: 'literal', lenient }), (word) => word.text);

/** Each comparison may be quoted, and a space may follow its operator. */
function meetsAll(actual: string, comparisons: string): boolean {
  const words = wordsIn(comparisons).map((word) => word.trim());
  for (let word = words.shift(); word !== undefined; word = words.shift()) {
    const isBare = word !== '' && split(word)[1] === '';
    if (isBare && words.length === 0) throw new BootwaveError(`nothing follows ${word}`);
    if (!meets(actual, isBare ? word + words.shift() : word)) return false;
  }
  return true;
}
