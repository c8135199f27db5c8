// Whether `--root` names an image file, and what picks one image in it. Light, as every plan of a folder asks this.
import { existsSync, statSync } from 'node:fs';
import { join } from 'node:path';

export interface ImageChoice {
  /** A name, a tag or the start of a digest. */
  readonly image?: string;
  /** Such as `linux/arm64`. */
  readonly platform?: string;
  /** Of a disk: a partition's number or label, or those of a root and of its /usr with a comma between. */
  readonly partition?: string | number;
  /** Reads even a large layer that is not compressed from end to end, to check its digest. */
  readonly checkDigests?: boolean;
}

/** True for `-`, for all that is no folder, and for an OCI layout. */
export function isImage(root: string): boolean {
  if (root === '-') return true;
  if (!existsSync(root)) return false;
  return !statSync(root).isDirectory() || existsSync(join(root, 'oci-layout'));
}
