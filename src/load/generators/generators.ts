// What can be known of an image's generators without running them.
import { posix } from 'node:path';
import { layeredFiles, type Root } from '../../base/root.js';
import { prefixOf, stemOf, templateOf } from '../../unit/names.js';
import { isExecutable } from '../search/programs.js';
import { readOrEmpty } from '../search/specifiers.js';

const FOLDER = 'systemd/system-generators';

/** bootwave makes what these would, so nothing of theirs is missing from a plan. */
const MODELLED = /^systemd-(fstab|sysv|cryptsetup|rc-local)-generator$/;

/**
 * For a tree that was cut down to its unit files, and so has lost its generators: a unit that a well-known generator
 * makes, and a file by which that generator's package can still be told.
 */
const WELL_KNOWN: Readonly<Record<string, { readonly generator: string; readonly besides: string }>> = {
  'rpc_pipefs.target': { generator: 'rpc-pipefs-generator', besides: 'nfs-client.target' },
  'console-getty.service': { generator: 'systemd-getty-generator', besides: 'console-getty.service' },
};

export class Generators {
  private readonly paths: readonly string[];
  /** The tree holds unit files only, so the lack of a generator proves nothing. */
  private readonly isStripped: boolean;
  private readonly contents = new Map<string, string>();

  constructor(private readonly root: Root) {
    const listed = listOrNone(root);
    this.paths = listed.filter((path) => isExecutable(root, path));
    this.isStripped = listed.length === 0 && !root.stat('/bin/sh') && !root.stat('/usr/bin/sh');
  }

  /** Whether one of systemd's own would run. */
  has(name: string): boolean {
    return this.isStripped || this.paths.some((path) => posix.basename(path) === name);
  }

  /** A generator that may make a unit or pull it in: its file holds the unit's name, or it is named after the unit. */
  makerOf(unit: string): string | undefined {
    const known = this.isStripped && Object.hasOwn(WELL_KNOWN, unit) ? WELL_KNOWN[unit] : undefined;
    if (known && ['/usr/lib', '/lib'].some((base) => this.root.stat(`${base}/systemd/system/${known.besides}`)))
      return known.generator;
    // A generator builds an instance's name from the part before the instance.
    const words = templateOf(unit) ? `${prefixOf(unit)}@` : unit;
    const mention = new RegExp(`(?<![\\w.-])${words.replace(/[.\\]/g, '\\$&')}`);
    const candidates = this.paths.filter((path) => !MODELLED.test(posix.basename(path)));
    return (
      candidates.find((path) => mention.test(this.contentOf(path))) ??
      candidates.find((path) => plain(posix.basename(path).replace(/[-_]generator$/, '')) === plain(stemOf(unit)))
    );
  }

  private contentOf(path: string): string {
    const content = this.contents.get(path) ?? readOrEmpty(this.root, path);
    this.contents.set(path, content);
    return content;
  }
}

const plain = (name: string): string => name.replace(/@.*/, '').replaceAll('_', '-');

function listOrNone(root: Root): string[] {
  try {
    return layeredFiles(root, FOLDER);
  } catch {
    return [];
  }
}
