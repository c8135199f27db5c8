// Opens an image file as a disk: an archive of a root, a container image, a file system or a partitioned disk.

import { fstatSync, openSync, statSync } from 'node:fs';
import { isatty } from 'node:tty';
import type { Disk } from '../../base/disk.js';
import { BootwaveError } from '../../base/errors.js';
import { quote } from '../../base/strings.js';
import { type Archive, decompressed, folderArchive, tarArchive } from './archive.js';
import { type Bytes, fileBytes, isZeros, naming, pipeBytes } from './bytes.js';
import type { ImageChoice } from './choice.js';
import { chooseImage } from './choose.js';
import { compressionOf } from './compression.js';
import { formatOf, HEAD_BYTES, refusalOf, refusalOfUnknown } from './formats.js';
import { ImageDisk } from './image-disk.js';
import { Allowance, type Reopen } from './layer.js';
import { IMAGE_LIMITS } from './limits.js';
import { algorithmOf, checkDigest, imagesIn, memberFor } from './manifests.js';

/**
 * Layers that are not compressed are skimmed from header to header, as `tar -t` does. Reading one whole, just for its
 * digest, takes many times as long, so that is done only for the smallest, up to this much in all.
 */
const CHECKED_PLAIN_BYTES = 64 * 2 ** 20;

/** `-` is standard input. The file stays open, since contents are read only when a plan asks for them. */
export async function openImage(file: string, choice: ImageChoice): Promise<Disk> {
  try {
    if (file !== '-' && statSync(file).isDirectory())
      return await assemble(folderArchive(file, new Allowance()), choice);
    const fd = file === '-' ? 0 : openSync(file, 'r');
    if (isatty(fd)) throw new BootwaveError('it is a terminal; pipe an image in, as from `docker save IMAGE`', 2);
    const stats = fstatSync(fd);
    const reopen = stats.isFile() ? () => fileBytes(fd, stats.size) : undefined;
    const source = { bytes: reopen?.() ?? pipeBytes(fd), reopen, file: reopen && { fd, size: stats.size } };
    return await decompressing(source, (plain) => openPlain(plain, choice));
  } catch (error) {
    throw naming(file === '-' ? 'standard input' : file, error);
  }
}

interface Source {
  readonly bytes: Bytes;
  readonly reopen?: Reopen;
  /** Set where the bytes are a regular file's, from its start. */
  readonly file?: { readonly fd: number; readonly size: number };
}

const fileOf = async ({ bytes, file }: Source): Promise<NonNullable<Source['file']>> =>
  file ?? (await import('./tools.js')).Copy.of(bytes);

async function decompressing<T>(source: Source, use: (plain: Source) => Promise<T>): Promise<T> {
  const format = compressionOf(source.bytes);
  if (format === undefined) return use(source);
  if (format === 'gzip' || format === 'zstd') return use(await decompressed(source.bytes, source.reopen));
  const { throughTool } = await import('./tools.js');
  return throughTool(format, ['-dc'], (await fileOf(source)).fd, (bytes) => use({ bytes }));
}

async function openPlain(source: Source, choice: ImageChoice): Promise<Disk> {
  const head = source.bytes.peek(HEAD_BYTES);
  if (head.length === 0) throw new BootwaveError('it is empty');
  const format = formatOf(head);
  // A tar of nothing is all zeros, and one whose first header is damaged still has its mark.
  if (format ? format.reader === 'tar' : isZeros(head) || head.toString('latin1', 257, 262) === 'ustar')
    return openTar(source, choice);
  if (!format?.reader) throw new BootwaveError(format ? refusalOf(format) : refusalOfUnknown(head));
  refuseFlags(choice, format.name, format.reader === 'partitions' ? 'partition' : undefined);
  if (format.reader === 'cpio') return openCpio(source.bytes);
  const { fd, size } = await fileOf(source);
  const region = { fd, size, offset: 0 };
  if (format.reader === 'partitions')
    return (await import('./disks/system-on-disk.js')).systemOnDisk(region, choice.partition?.toString());
  return (await import('./disks/partitions.js')).openFileSystem(region, format);
}

/** A flag that has nothing to choose from means that the file is not what the user takes it for. */
function refuseFlags(choice: ImageChoice, what: string, ...useful: (keyof ImageChoice | undefined)[]): void {
  const flag = (['image', 'platform', 'partition'] as const).find(
    (each) => choice[each] !== undefined && !useful.includes(each),
  );
  if (flag) throw new BootwaveError(`it is ${what}, so --${flag} has nothing to choose from`, 2);
}

async function openTar({ bytes, reopen }: Source, choice: ImageChoice): Promise<Disk> {
  const { disk, archive } = await tarArchive(bytes, reopen, new Allowance());
  const top = disk.list('/');
  // A root may have a file of such a name too.
  const isRoot = top.has('etc') || top.has('usr');
  if (!isRoot && ['index.json', 'manifest.json'].some((name) => top.has(name))) return assemble(archive, choice);
  if (!isRoot && ['blobs', 'oci-layout', 'repositories'].some((name) => top.has(name)))
    throw new BootwaveError('it holds parts of an image, and neither index.json nor manifest.json');
  refuseFlags(choice, 'a tar of one root');
  return disk;
}

/** As the kernel does with an initramfs, this unpacks one archive after another, compressed or not, each over those before it. */
async function openCpio(first: Bytes): Promise<Disk> {
  const { readCpio } = await import('./cpio.js');
  const [disk, allowance] = [new ImageDisk(), new Allowance()];
  let count = 0;
  const unpack = async ({ bytes }: Source): Promise<void> => {
    while (bytes.peek(1).length > 0) {
      if (++count > IMAGE_LIMITS.cpioArchives)
        throw new BootwaveError(`it holds more archives than the limit of ${IMAGE_LIMITS.cpioArchives}`);
      if (compressionOf(bytes)) return decompressing({ bytes }, unpack);
      if (formatOf(bytes.peek(6))?.reader !== 'cpio')
        throw new BootwaveError('what follows its end mark is no cpio archive');
      disk.apply(await readCpio(bytes, allowance), false);
    }
  };
  await unpack({ bytes: first });
  return disk;
}

async function assemble(archive: Archive, choice: ImageChoice): Promise<Disk> {
  refuseFlags(choice, 'a container image', 'image', 'platform');
  // All are looked for first, so that a missing one is told before minutes go into the others.
  const layers = chooseImage(imagesIn(archive), choice).layers.map((reference) => {
    try {
      if (reference.unknownType)
        throw new BootwaveError(`its type ${quote(reference.unknownType)} is not one that can be read`);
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
