// The file system that an image's layers add up to. It lives in memory, so nothing in it can lead outside.

import { posix } from 'node:path';
import type { Disk, Entry, EntryKind } from '../../base/disk.js';
import { BootwaveError, causeOf } from '../../base/errors.js';
import { LIMITS } from '../../base/limits.js';
import { Root } from '../../base/root.js';
import { quote } from '../../base/strings.js';
import { TooLarge } from '../disk.js';
import { contentOf, type Item, type Layer } from './layer.js';
import { IMAGE_LIMITS } from './limits.js';

class Folder extends Map<string, Folder | Item> {
  /** Its own entry, where a layer has one. */
  item: Item | undefined;
}

const WHITEOUT = '.wh.';
const OPAQUE = '.wh..wh..opq';

/** Reading a file again can cost a pass over its layer, and remembering every large one could cost any amount of memory. */
const LARGEST_REMEMBERED = 64 * 1024;

type Place = Pick<Item, 'folder' | 'name'>;

export class ImageDisk implements Disk {
  private readonly top = new Folder();
  private folders = 0;
  private readonly texts = new Map<Item, string>();

  /** Lays a layer over those before it. Only an image's layers have whiteouts; in a tar of a root they are plain files. */
  apply(layer: Layer, hasWhiteouts: boolean): this {
    const isWhiteout = ({ name }: Item): boolean => hasWhiteouts && name.startsWith(WHITEOUT);
    // A whiteout hides only what lower layers hold, wherever in its own layer it stands.
    const own = layer.some(isWhiteout) ? new Set<Folder | Item>() : undefined;
    let path: string | undefined = '';
    let folder = this.top;
    for (const item of layer) {
      if (own && isWhiteout(item)) {
        this.whiteOut(item, own);
        path = undefined;
        continue;
      }
      if (item.folder !== path) folder = this.makeFolder(item, own);
      path = item.folder;
      this.place(folder, item, own);
    }
    return this;
  }

  /** Puts another disk's files in the place of a folder's. */
  mount(path: string, other: ImageDisk): void {
    const real = new Root(this).resolve(path).path;
    const place = { folder: posix.dirname(real), name: posix.basename(real) };
    if (place.name !== '') this.makeFolder(place, undefined).set(place.name, other.top);
  }

  /** At the top. */
  addLink(name: string, target: string): void {
    this.top.set(name, {
      folder: '',
      name,
      kind: 'link',
      mode: 0o777,
      size: 0,
      target,
      offset: 0,
      reopen: undefined,
      content: undefined,
    });
  }

  /** The file at a path that has no link in it. */
  fileAt(path: string): Item | undefined {
    const node = this.find(path);
    return node instanceof Folder || node?.kind !== 'file' ? undefined : node;
  }

  /** Every path with its entry, each folder before what is in it. The top's path is empty, and a folder may have no entry. */
  *walk(): Generator<[path: string, item: Item | undefined]> {
    const pending: [string, Folder | Item][] = [['', this.top]];
    for (const [path, node] of pending) {
      yield [path, node instanceof Folder ? node.item : node];
      if (!(node instanceof Folder)) continue;
      // A damaged or hostile file system can list any name.
      for (const [name, child] of node) if (!/^\.{0,2}$|\//.test(name)) pending.push([`${path}/${name}`, child]);
    }
  }

  stat(path: string): Entry | undefined {
    const node = this.find(path);
    if (node instanceof Folder) return { kind: 'directory', size: 0, mode: 0o755, modified: 0 };
    return node && { kind: kindOf(node), size: node.size, mode: node.mode, modified: 0, isBinary: node.isBinary };
  }

  list(path: string): Map<string, EntryKind> {
    const node = this.find(path);
    return new Map(node instanceof Folder ? Array.from(node, ([name, child]) => [name, kindOf(child)]) : []);
  }

  readLink(path: string): string {
    const node = this.find(path);
    return node instanceof Folder ? '' : (node?.target ?? '');
  }

  read(path: string): string {
    const item = this.fileAt(path);
    if (!item) throw new BootwaveError('it is not a regular file');
    if (item.size > LIMITS.fileBytes) throw new TooLarge();
    const text = this.texts.get(item) ?? contentOf(item).toString();
    if (!item.content && item.size <= LARGEST_REMEMBERED) this.texts.set(item, text);
    return text;
  }

  link = refuse;
  makeDirectory = refuse;
  remove = refuse;

  private find(path: string): Folder | Item | undefined {
    let node: Folder | Item | undefined = this.top;
    for (const name of path.split('/')) if (name !== '') node = node instanceof Folder ? node.get(name) : undefined;
    return node;
  }

  /**
   * A whiteout makes no folder. Where its layer has put a file or a link in the place of a folder, some tools still write whiteouts
   * for what was in there, and those are moot.
   */
  private whiteOut(item: Item, own: ReadonlySet<Folder | Item>): void {
    let node: Folder | Item | undefined = this.top;
    for (const name of item.folder.split('/')) if (name !== '' && node instanceof Folder) node = node.get(name);
    const isLowerLink = node && kindOf(node) === 'link' && !own.has(node);
    const folder = isLowerLink ? this.find(this.resolved(item, item.folder, true)) : node;
    if (folder instanceof Folder)
      hide(folder, item.name === OPAQUE ? [...folder.keys()] : [item.name.slice(WHITEOUT.length)], own);
  }

  private place(folder: Folder, item: Item, own: Set<Folder | Item> | undefined): void {
    const { name, kind } = item;
    if (name === '') return;
    const present = kind === 'directory' && folder.get(name);
    const node =
      kind === 'hard-link'
        ? this.linked(item)
        : kind !== 'directory'
          ? item
          : present instanceof Folder
            ? present
            : new Folder();
    if (node instanceof Folder) node.item = item;
    folder.set(name, node);
    own?.add(node);
  }

  /** A copy, so that the link keeps these contents when a later layer replaces or hides the other name. */
  private linked(item: Item): Item {
    const node = this.find(item.target) ?? this.find(this.resolved(item, item.target, false));
    if (node && !(node instanceof Folder)) return { ...node };
    throw new BootwaveError(
      `${quote(pathOf(item))} is a hard link to ${quote(item.target)}, which is no file in the image`,
    );
  }

  /** The folder that an entry goes in. Links on the way are followed, as when /lib leads to /usr/lib. */
  private makeFolder(item: Place, own: Set<Folder | Item> | undefined, path = item.folder): Folder {
    let folder = this.top;
    for (const name of path.split('/')) {
      if (name === '') continue;
      let node = folder.get(name);
      if (!(node instanceof Folder)) {
        if (node?.kind === 'link' && path === item.folder)
          return this.makeFolder(item, own, this.resolved(item, path, true));
        // Each part of a path makes a folder, whether or not it has an entry.
        if (++this.folders > IMAGE_LIMITS.entries)
          throw new BootwaveError(`${quote(pathOf(item))} is past the limit of ${IMAGE_LIMITS.entries} entries`);
        node = new Folder();
        folder.set(name, node);
      }
      own?.add(node);
      folder = node;
    }
    return folder;
  }

  private resolved(item: Place, path: string, followLast: boolean): string {
    try {
      // The closing slash makes it differ from the path that was given, which ends the search in `makeFolder`.
      return `${new Root(this).resolve(path, followLast).path}/`;
    } catch (error) {
      throw new BootwaveError(`${quote(pathOf(item))} cannot be reached: ${causeOf(error)}`);
    }
  }
}

const pathOf = ({ folder, name }: Place): string => `${folder}/${name}`;

const kindOf = (node: Folder | Item): EntryKind =>
  node instanceof Folder ? 'directory' : node.kind === 'hard-link' ? 'file' : node.kind;

/** Takes out what lower layers put at these names, and leaves what is the layer's `own`. */
function hide(top: Folder, names: readonly string[], own: ReadonlySet<Folder | Item> | undefined): void {
  const pending = [{ folder: top, names }];
  for (const { folder, names: within } of pending) {
    for (const name of within) {
      const node = folder.get(name);
      if (!node || !own?.has(node)) folder.delete(name);
      else if (node instanceof Folder) pending.push({ folder: node, names: [...node.keys()] });
    }
  }
}

function refuse(): never {
  throw new BootwaveError('an image file is never changed; add --dry-run, or give an unpacked folder');
}
