// What makes a finding the same one in another build of a system, where its line may have moved.
import { createHash } from 'node:crypto';
import { type Layout, pathOnDisk } from '../../load/search/layout.js';
import { BUILT_IN_FOLDER } from '../../load/search/search-path.js';
import type { Diagnostic } from '../../unit/diagnostic.js';

/** A diagnostic as another checkout or build would have it too: with no line, and no folder of this machine. */
export type Portable = Omit<Diagnostic, 'line'>;

export interface Finding extends Diagnostic {
  /** Stays the same when lines move. Of several findings that are alike, each has its own. */
  readonly fingerprint: string;
}

/** Takes out of a path or a message what depends on where the units lie on this machine, and on whether /usr is merged. */
export function portableIn({ kind, searchPath, project }: Layout): (text: string) => string {
  const isSystems = (folder: string): boolean =>
    kind !== 'folders' && /^(\/etc|\/run|(\/usr(\/local)?)?\/lib)\/systemd\//.test(folder);
  const own = [...searchPath.filter((folder) => !isSystems(folder)), BUILT_IN_FOLDER];
  const folders = [...own, ...(project ? [pathOnDisk(project.folder)] : [])]
    .filter((folder) => folder !== '/')
    .sort((a, b) => b.length - a.length);
  return (text) =>
    folders
      .reduce((rest, folder) => rest.replaceAll(`${folder}/`, ''), text)
      .replace(/(?<![\w./-])\/lib\/systemd\//g, '/usr/lib/systemd/');
}

export function portableForm(diagnostics: readonly Diagnostic[], layout: Layout): Portable[] {
  const portable = portableIn(layout);
  return diagnostics.map(({ severity, code, unit, file, message }) => ({
    severity,
    code,
    unit,
    file: file && portable(file),
    message: portable(message),
  }));
}

/** A message is the cause, and after a semicolon the advice. Only the cause counts, since advice depends on the rest of the system. */
function identityOf({ severity, code, file, message }: Portable): string {
  const cause = message.replace(/("[^"]*")|;.*/gs, '$1');
  // A cycle is the same one from whichever of its units it is told.
  if (code === 'ordering-cycle') return [code, ...new Set(cause.split(/[\s:]+/).sort())].join('\0');
  return [severity, code, file, cause].join('\0');
}

/** In the same order. */
export function fingerprintsOf(findings: readonly Portable[]): string[] {
  const seen = new Map<string, number>();
  return findings.map((finding) => {
    const hash = createHash('sha256').update(identityOf(finding)).digest('hex').slice(0, 16);
    const count = (seen.get(hash) ?? 0) + 1;
    seen.set(hash, count);
    return `${hash}:${count}`;
  });
}

export function withFingerprints(diagnostics: readonly Diagnostic[], layout: Layout): Finding[] {
  const fingerprints = fingerprintsOf(portableForm(diagnostics, layout));
  return diagnostics.map((diagnostic, index) => ({ ...diagnostic, fingerprint: fingerprints[index] as string }));
}

/** A note never fails a check, so neither a baseline nor a comparison holds any. */
export const isFault = ({ severity }: Portable): boolean => severity !== 'note';
