// An init script is enabled by its links in /etc/rcN.d: `S` starts it, and `K` does not.
import { INIT_SCRIPT_FOLDER, serviceForScript } from '../generators/init-scripts.js';
import type { UnitStore } from '../search/store.js';
import type { Change } from './links.js';

const FOLDERS = [2, 3, 4, 5].map((runlevel) => `/etc/rc${runlevel}.d`);

export function scriptFor({ root, layout }: UnitStore, name: string): string | undefined {
  return layout.kind === 'folders' || layout.configFolder.endsWith('/systemd/user')
    ? undefined
    : [...root.list(INIT_SCRIPT_FOLDER).keys()].find((script) => serviceForScript(script) === name);
}

const linksTo = ({ root }: UnitStore, folder: string, script: string): string[] =>
  [...root.list(folder).keys()].filter((link) => /^[SK]\d\d/.test(link) && link.slice(3) === script);

export const isScriptEnabled = (store: UnitStore, script: string): boolean =>
  FOLDERS.some((folder) => linksTo(store, folder, script).some((link) => link.startsWith('S')));

/** Turns each link round as update-rc.d does, with its number taken from 100. `create` makes those that are missing. */
export function switchScript(store: UnitStore, script: string, letter: 'S' | 'K', create: boolean): Change[] {
  const target = `../init.d/${script}`;
  return FOLDERS.flatMap((folder): Change[] => {
    const links = linksTo(store, folder, script);
    if (links.length === 0) return create ? [{ kind: 'link', path: `${folder}/S01${script}`, target }] : [];
    if (links.some((link) => link.startsWith(letter))) return [];
    const number = String(Math.min(99, 100 - Number(links[0]?.slice(1, 3)))).padStart(2, '0');
    return [
      ...links.map((link) => ({ kind: 'remove', path: `${folder}/${link}` }) as const),
      { kind: 'link', path: `${folder}/${letter}${number}${script}`, target },
    ];
  });
}
