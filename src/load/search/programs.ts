import type { Root } from '../../base/root.js';
import type { VersionRules } from '../../unit/version-rules.js';

/** Where systemd looks for a program that is given by name alone. */
export const DEFAULT_PATH = '/usr/local/sbin:/usr/local/bin:/usr/sbin:/usr/bin:/sbin:/bin';

/** The same as one version of systemd has it on one system, which is also its services' $PATH. */
export function programPath(root: Root, rules: VersionRules): string {
  if (!rules.needsMergedUsr) return DEFAULT_PATH;
  const isSplit = (base: string): boolean =>
    root.stat(`${base}/bin`) !== undefined &&
    root.stat(`${base}/sbin`) !== undefined &&
    root.resolve(`${base}/bin`).path !== root.resolve(`${base}/sbin`).path;
  const hasSbin = !rules.detectsMergedSbin || isSplit('/usr') || isSplit('/usr/local');
  return hasSbin ? '/usr/local/sbin:/usr/local/bin:/usr/sbin:/usr/bin' : '/usr/local/bin:/usr/bin';
}

export function isExecutable(root: Root, path: string): boolean {
  const entry = root.stat(path);
  return entry?.kind === 'file' && (entry.mode & 0o111) !== 0;
}

export function findProgram(
  root: Root,
  program: string,
  folders: readonly string[] = DEFAULT_PATH.split(':'),
): string | undefined {
  const candidates = program.startsWith('/') ? [program] : folders.map((folder) => `${folder}/${program}`);
  return candidates.find((path) => isExecutable(root, path));
}
