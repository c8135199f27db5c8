import type { Root } from './root.js';

/** Where systemd looks for a program that is given by name alone. */
export const DEFAULT_PATH = '/usr/local/sbin:/usr/local/bin:/usr/sbin:/usr/bin:/sbin:/bin';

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
