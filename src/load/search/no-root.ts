// Tells a system's root from whatever else `--root` may be given. Anything else would be planned as a system without units.
import { BootwaveError } from '../../base/errors.js';
import { childPath, type Root } from '../../base/root.js';
import { quote } from '../../base/strings.js';
import { isUnitName } from '../../unit/names.js';

const MARKS = ['etc', 'usr', 'lib/systemd', 'run/systemd'];
const IMAGE_NAME = /\.(tar|tgz|ext[234]|squashfs|sqfs|cpio|img|raw|wic)(\.\w+)?$/;
/** How many folders are searched for a root that lies further down. */
const MOST_SEARCHED = 200;

export const isRoot = (root: Root, folder = '/'): boolean =>
  MARKS.some((mark) => root.stat(childPath(folder, mark))?.kind === 'directory');

export interface Given {
  /** As the user wrote it. */
  readonly name: string;
  readonly isFolder: boolean;
  /** Lets a folder pass that looks like nothing else, since a root that is still being put together can be empty. */
  readonly mayBeBlank?: boolean;
}

export function checkIsRoot(root: Root, given: Given): void {
  const names = [...root.list('/').keys()].sort();
  const look = bareUnits(root, names, given) ?? (isRoot(root) ? undefined : lookOf(root, names, given));
  if (look) throw new BootwaveError(`${given.name} is not a system's root: ${look}`, 2);
}

function bareUnits(root: Root, names: readonly string[], { name, isFolder }: Given): string | undefined {
  const hasUnitFolder = ['/etc', '/usr/lib', '/lib'].some((base) => root.stat(`${base}/systemd`));
  if (hasUnitFolder || !names.some(isUnitName)) return undefined;
  return `it holds unit files; ${isFolder ? `use --units ${name}` : 'unpack it, and use --units'}, or to diff add --folders`;
}

function lookOf(root: Root, names: readonly string[], { name, isFolder, mayBeBlank }: Given): string | undefined {
  if (names.length === 0) return mayBeBlank ? undefined : 'it is empty';
  const outside = (path: string): string => name.replace(/\/$/, '') + path;
  const below = rootBelow(root);
  if (below) {
    const mend = isFolder
      ? `give ${outside(below)}`
      : 'pack what is in that folder, as `tar -C FOLDER -cf FILE .` does';
    return `the root seems to lie further down, in ${quote(below.slice(1))}; ${mend}`;
  }
  if (root.stat('/systemd/system') || names.includes('system'))
    return 'it looks like a part of one, such as /etc or /usr/lib; give the whole';
  if (names.includes('manifest.json'))
    return 'it looks like an unpacked `docker save` archive; give the archive itself';
  const image = names.find((each) => IMAGE_NAME.test(each));
  if (image)
    return `it holds the image file ${quote(image)}; ${isFolder ? `give ${outside(`/${image}`)}` : 'unpack that, and give it'}`;
  if (mayBeBlank) return undefined;
  return `it has neither etc nor usr, and holds ${names.slice(0, 5).map(quote).join(', ')}${names.length > 5 ? ' and more' : ''}`;
}

/** The nearest one. */
function rootBelow(root: Root): string | undefined {
  const folders = ['/'];
  for (const folder of folders) {
    if (isRoot(root, folder)) return folder;
    try {
      for (const [name, kind] of root.list(folder))
        if (kind === 'directory' && folders.length < MOST_SEARCHED) folders.push(childPath(folder, name));
    } catch {
      // A folder that cannot be read gives no hint.
    }
  }
  return undefined;
}
