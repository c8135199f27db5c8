// Tells what a file or a partition holds by its first bytes, and says what to do about the formats that are not read.
import { decodeHeader } from './tar-headers.js';

/** The furthest mark, that of Btrfs, lies within this many bytes. */
export const HEAD_BYTES = 66 * 1024;

export interface Format {
  /** With its article. */
  readonly name: string;
  readonly reader?: 'tar' | 'cpio' | 'ext' | 'squashfs' | 'partitions';
  /** For a format that is not read and can hold a root: how to get at that. */
  readonly mend?: string;
}

const toRaw = 'convert it with `qemu-img convert -O raw`';
const mountIt = 'mount it or unpack it, and give that folder';

/** Each with the offset of its mark, and the mark in Latin-1. The first that fits wins. */
const MARKS: readonly (readonly [at: number, mark: string, Format])[] = [
  ...['070701', '070702', '070707'].map((mark) => [0, mark, { name: 'a cpio archive', reader: 'cpio' }] as const),
  [0, 'hsqs', { name: 'a squashfs file system', reader: 'squashfs' }],
  [0, 'QFI\xfb', { name: 'a qcow2 disk', mend: toRaw }],
  [0, 'KDMV', { name: 'a VMDK disk', mend: toRaw }],
  [0, 'vhdxfile', { name: 'a VHDX disk', mend: toRaw }],
  [0, 'conectix', { name: 'a VHD disk', mend: toRaw }],
  [64, '\x7f\x10\xda\xbe', { name: 'a VDI disk', mend: toRaw }],
  [0, '\x3a\xff\x26\xed', { name: 'an Android sparse image', mend: 'convert it with simg2img' }],
  [0, '\x27\x05\x19\x56', { name: 'a U-Boot image', mend: 'take its contents out with dumpimage' }],
  [0, '\xc7\x71', { name: 'a cpio archive in the old binary form', mend: 'write it with `cpio -H newc`' }],
  [0, 'LUKS\xba\xbe', { name: 'an encrypted LUKS volume', mend: mountIt }],
  [0, 'XFSB', { name: 'an XFS file system', mend: mountIt }],
  [0, 'UBI#', { name: 'a UBI volume', mend: mountIt }],
  [0, '\x31\x18\x10\x06', { name: 'a UBIFS file system', mend: mountIt }],
  [0, '\x85\x19', { name: 'a JFFS2 file system', mend: mountIt }],
  [0, '\x45\x3d\xcd\x28', { name: 'a cramfs file system', mend: mountIt }],
  [0, 'PK\x03\x04', { name: 'a zip archive', mend: 'unpack it' }],
  [0, '!<arch>\n', { name: 'a Debian package or other ar archive', mend: 'unpack it' }],
  [0, '\xed\xab\xee\xdb', { name: 'an RPM package', mend: 'unpack it' }],
  [0, '\x7fELF', { name: 'a program' }],
  [32769, 'CD001', { name: 'an ISO 9660 disc', mend: 'take the image of the root out of it, as `bsdtar -xf` does' }],
  ...[512, 4096].map((at) => [at, 'EFI PART', { name: 'a partitioned disk', reader: 'partitions' }] as const),
  [512, 'LABELONE', { name: 'an LVM volume', mend: mountIt }],
  [1080, '\x53\xef', { name: 'an ext2, ext3 or ext4 file system', reader: 'ext' }],
  [1024, '\xe2\xe1\xf5\xe0', { name: 'an EROFS file system', mend: 'unpack it with `fsck.erofs --extract=FOLDER`' }],
  [1024, '\x10\x20\xf5\xf2', { name: 'an F2FS file system', mend: mountIt }],
  [65600, '_BHRfS_M', { name: 'a Btrfs file system', mend: 'unpack it with `btrfs restore --symlinks --metadata`' }],
  ...[54, 82].map((at) => [at, 'FAT', { name: 'a FAT file system' }] as const),
  [3, 'NTFS', { name: 'an NTFS file system' }],
  [4086, 'SWAPSPACE2', { name: 'swap space' }],
  [510, '\x55\xaa', { name: 'a partitioned disk', reader: 'partitions' }],
];

export function formatOf(head: Buffer): Format | undefined {
  if (decodeHeader(head)) return { name: 'a tar archive', reader: 'tar' };
  return MARKS.find(([at, mark]) => head.toString('latin1', at, at + mark.length) === mark)?.[2];
}

export const refusalOf = ({ name, mend }: Format): string =>
  mend ? `it is ${name}, which bootwave does not read; ${mend}` : `it is ${name}, and no system's root`;

/** For a file that has none of the marks. */
export function refusalOfUnknown(head: Buffer): string {
  const text = head.includes(0) ? undefined : head.toString();
  if (text !== undefined && /^\[(Unit|Service|Socket|Timer|Path|Mount)\]/m.test(text))
    return "it is a unit file, and no system's root; give it as an argument, or its folder with --units";
  return `it is ${text === undefined ? 'data of an unknown kind' : 'text'}, and not a tar archive, cpio archive, file system or disk`;
}
