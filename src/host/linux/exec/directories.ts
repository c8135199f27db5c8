// RuntimeDirectory=, StateDirectory= and their like.
import { symlinkSync } from 'node:fs';
import { posix } from 'node:path';
import { DIRECTORY_KINDS, type ExecSettings } from '../../../unit/directives/exec.js';
import { EXIT_CODE } from '../../../unit/exit-status.js';
import { chownBelow, ensureFolder } from '../kernel/safe-files.js';
import type { Identity } from './identity.js';
import { type Run, setUpStep } from './run.js';

type Kind = (typeof DIRECTORY_KINDS)[number];

const variableOf = (kind: Kind) => `${kind.toUpperCase() as Uppercase<Kind>}_DIRECTORY` as const;

export const hasDirectories = (exec: ExecSettings): boolean =>
  exec.RuntimeDirectory.length +
    exec.StateDirectory.length +
    exec.CacheDirectory.length +
    exec.LogsDirectory.length +
    exec.ConfigurationDirectory.length >
  0;

export const managedPaths = (exec: ExecSettings, { setting }: Run, kind: Kind): string[] =>
  exec[`${kind}Directory`].map(({ path }) => `${setting.directories[kind]}/${path}`);

export function directoryVariables(exec: ExecSettings, run: Run): [string, string][] {
  return DIRECTORY_KINDS.flatMap((kind) =>
    exec[`${kind}Directory`].length > 0 ? [[variableOf(kind), managedPaths(exec, run, kind).join(':')]] : [],
  );
}

export function makeDirectories(exec: ExecSettings, { uid, gid }: Identity, run: Run): void {
  for (const kind of DIRECTORY_KINDS) {
    const base = run.setting.directories[kind];
    for (const { path, link } of exec[`${kind}Directory`]) {
      const whole = `${base}/${path}`;
      const mode = exec[`${kind}DirectoryMode`];
      if (kind === 'Runtime')
        for (const name of link ? [path, link] : [path]) run.runtimeDirectories.add(`${base}/${name}`);
      setUpStep(EXIT_CODE[variableOf(kind)], `cannot set up ${whole}`, () => {
        const isNew = ensureFolder(posix.dirname(whole)).use(
          (parent) => parent.child(posix.basename(whole))?.use(() => false) ?? true,
        );
        ensureFolder(whole, mode).use((folder) => {
          // Configuration is the administrator's, so one that exists is left as it is.
          if (kind === 'Configuration' && !isNew) return;
          if ((folder.stats.mode & 0o7777) !== mode) folder.chmod(mode);
          if ((uid ?? folder.stats.uid) === folder.stats.uid && (gid ?? folder.stats.gid) === folder.stats.gid) return;
          chownBelow(folder, uid ?? -1, gid ?? -1);
          folder.chown(uid ?? -1, gid ?? -1);
        });
        if (link) makeLink(`${base}/${link}`, whole);
      });
    }
  }
}

/** Leaves alone what is there already. */
export function makeLink(path: string, target: string): void {
  const name = posix.basename(path);
  ensureFolder(posix.dirname(path)).use((folder) => {
    const existing = folder.child(name);
    if (existing) existing.close();
    else symlinkSync(target, `${folder.path}/${name}`);
  });
}
