// Opens an image file as a disk: a tar of a root, a `docker save` archive or an OCI layout. Nothing is written anywhere.
import { fstatSync, openSync, statSync } from 'node:fs';
import { isatty } from 'node:tty';
import type { Disk } from '../../base/disk.js';
import { BootwaveError } from '../../base/errors.js';
import { type Archive, folderArchive, naming, tarArchive } from './archive.js';
import { fileBytes, pipeBytes } from './bytes.js';
import type { ImageChoice } from './choice.js';
import { chooseImage } from './choose.js';
import { compressionOf } from './compression.js';
import { ImageDisk } from './image-disk.js';
import { Allowance } from './layer.js';
import { algorithmOf, checkDigest, imagesIn, memberFor } from './manifests.js';

/**
 * Layers that are not compressed are skimmed from header to header, as `tar -t` does. Reading one whole, just for its
 * digest, takes many times as long, so that is done only for the smallest, up to this much in all.
 */
const CHECKED_PLAIN_BYTES = 64 * 2 ** 20;

/** `-` is standard input. The file stays open, since contents are read only when a plan asks for them. */
export async function openImage(file: string, choice: ImageChoice): Promise<Disk> {
  const allowance = new Allowance();
  try {
    if (file !== '-' && statSync(file).isDirectory()) return await assemble(folderArchive(file, allowance), choice);
    const fd = file === '-' ? 0 : openSync(file, 'r');
    if (isatty(fd)) throw new BootwaveError('it is a terminal; pipe an image in, as from `docker save IMAGE`', 2);
    const stats = fstatSync(fd);
    const reopen = stats.isFile() ? () => fileBytes(fd, stats.size) : undefined;
    const bytes = reopen?.() ?? pipeBytes(fd);
    if (bytes.peek(1).length === 0) throw new BootwaveError('it is empty');
    const format = reopen && compressionOf(bytes);
    const { disk, archive } =
      format === 'xz' || format === 'bzip2'
        ? await (await import('./through-program.js')).throughProgram(format, fd, (plain) =>
            tarArchive(plain, undefined, allowance),
          )
        : await tarArchive(bytes, reopen, allowance);
    const top = disk.list('/');
    // A root may have a file of such a name too.
    const isRoot = top.has('etc') || top.has('usr');
    if (!isRoot && ['index.json', 'manifest.json'].some((name) => top.has(name)))
      return await assemble(archive, choice);
    if (!isRoot && ['blobs', 'oci-layout', 'repositories'].some((name) => top.has(name)))
      throw new BootwaveError('it holds parts of an image, and neither index.json nor manifest.json');
    if (choice.image !== undefined || choice.platform !== undefined)
      throw new BootwaveError('it is a tar of one root, so --image and --platform have nothing to choose from', 2);
    return disk;
  } catch (error) {
    throw naming(file === '-' ? 'standard input' : file, error);
  }
}

async function assemble(archive: Archive, choice: ImageChoice): Promise<Disk> {
  // All are looked for first, so that a missing one is told before minutes go into the others.
  const layers = chooseImage(imagesIn(archive), choice).layers.map((reference) => {
    try {
      return { ...reference, member: memberFor(archive, reference) };
    } catch (error) {
      throw naming(`the layer ${reference.path}`, error);
    }
  });
  const bytesUpTo = (size: number): number =>
    layers.reduce((sum, { member }) => (member.size <= size ? sum + member.size : sum), 0);
  const disk = new ImageDisk();
  for (const { path, digest, plainDigest, member } of layers) {
    try {
      const maySkim = !choice.checkDigests && bytesUpTo(member.size) > CHECKED_PLAIN_BYTES;
      const read = await member.asLayer(algorithmOf(digest ?? plainDigest), maySkim);
      checkDigest(digest ?? (read.isCompressed ? undefined : plainDigest), read.digest);
      disk.apply(read.layer, true);
    } catch (error) {
      throw naming(`the layer ${path}`, error);
    }
  }
  return disk;
}
