// Finds out which systemd a root has, from names and package lists alone. Nothing of the root is run.

import type { Root } from '../../base/root.js';
import { quote } from '../../base/strings.js';
import { ValueError } from '../../unit/value-error.js';
import { ASSUMED_VERSION, OLDEST_VERSION, rulesFor, type VersionRules } from '../../unit/version-rules.js';

export interface SystemdVersion {
  readonly version: number;
  readonly source: 'flag' | 'setting' | 'library' | 'dpkg' | 'pacman' | 'default';
  /** The file in the root that tells the version. */
  readonly file?: string;
}

export const NO_EVIDENCE: SystemdVersion = { version: ASSUMED_VERSION, source: 'default' };

export const DPKG_STATUS = '/var/lib/dpkg/status';
const PACMAN_PACKAGES = '/var/lib/pacman/local';

export const rulesOf = ({ version, source }: SystemdVersion): VersionRules =>
  rulesFor(source === 'default' ? undefined : version);

export function parseSystemdVersion(text: string): number {
  if (/^\d{3}$/.test(text) && Number(text) >= OLDEST_VERSION) return Number(text);
  throw new ValueError(`expected a version of systemd from ${OLDEST_VERSION} up, such as 257, and got ${quote(text)}`);
}

export function findSystemdVersion(root: Root): SystemdVersion {
  return fromLibrary(root) ?? fromDpkg(root) ?? fromPacman(root) ?? NO_EVIDENCE;
}

/** Debian has the library under a folder such as /usr/lib/x86_64-linux-gnu, Fedora under /usr/lib64, and Arch under /usr/lib. */
function fromLibrary(root: Root): SystemdVersion | undefined {
  for (const base of ['/usr/lib', '/lib']) {
    const multiarch = namesIn(root, base).filter((name) => name.includes('-linux-'));
    const folders = [...multiarch.map((name) => `${base}/${name}`), `${base}64`, base];
    const found = folders.flatMap((folder) =>
      versionsIn(root, `${folder}/systemd`, /^libsystemd-shared-(\d{3})(\D.*)?\.so$/, 'library'),
    );
    if (found.length > 0) return newest(found);
  }
  return undefined;
}

function fromDpkg(root: Root): SystemdVersion | undefined {
  let status: string | undefined;
  try {
    status = root.read(DPKG_STATUS);
  } catch {
    return undefined;
  }
  const record = status?.split('\n\n').find((fields) => /^Package: systemd$/m.test(fields)) ?? '';
  // A package that was removed and not purged keeps its record.
  if (/^Status: .* (config-files|not-installed)$/m.test(record)) return undefined;
  const version = /^Version: (?:\d+:)?(\d{3})(?!\d)/m.exec(record)?.[1];
  return version === undefined ? undefined : { version: Number(version), source: 'dpkg', file: DPKG_STATUS };
}

const fromPacman = (root: Root): SystemdVersion | undefined =>
  newest(versionsIn(root, PACMAN_PACKAGES, /^systemd-(?:\d+:)?(\d{3})(?!\d)[^-]*-[^-]+$/, 'pacman'));

const versionsIn = (root: Root, folder: string, pattern: RegExp, source: SystemdVersion['source']): SystemdVersion[] =>
  namesIn(root, folder).flatMap((name) => {
    const version = pattern.exec(name)?.[1];
    return version === undefined ? [] : { version: Number(version), source, file: `${folder}/${name}` };
  });

/** An upgrade can leave the older version's file behind. */
const newest = (found: SystemdVersion[]): SystemdVersion | undefined => found.sort((a, b) => b.version - a.version)[0];

/** A folder that cannot be read is no evidence. */
function namesIn(root: Root, folder: string): string[] {
  try {
    return [...root.list(folder).keys()].sort();
  } catch {
    return [];
  }
}
