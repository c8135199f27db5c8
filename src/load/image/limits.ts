// Bounds on an image file, far above real use. docs/images.md states each.
export const IMAGE_LIMITS = {
  /** In all the layers that are read. */
  entries: 1_000_000,
  /** All the entries' names and link targets together. */
  nameBytes: 128 * 2 ** 20,
  /** One entry's path, or a link's target. The kernel takes no longer one. */
  pathBytes: 4096,
  /** A tar's extended header, or a long name. */
  headerBytes: 2 ** 20,
  /** An index, a manifest or a configuration. Registries take no larger one. */
  documentBytes: 4 * 2 ** 20,
  documents: 1024,
  layers: 1024,
  /** The stretches of data in one sparse file of up to 16 MiB. A larger file is never read, so its map is not kept. */
  sparseParts: 65_536,
  /** Archives that follow each other in one initramfs. */
  cpioArchives: 64,
  /** The temporary copy of a compressed disk or cpio archive. */
  copyBytes: 256 * 2 ** 30,
  /** For one run of debugfs, unsquashfs or partx. */
  toolOutputBytes: 256 * 2 ** 20,
  toolSeconds: 300,
} as const;
