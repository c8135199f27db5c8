// The partitions of a disk with an MBR or a GPT, as partx lists them, and the file system that a partition or a whole file holds.
import { BootwaveError, messageOf } from '../../../base/errors.js';
import { deviceFor } from '../../../unit/fstab.js';
import { naming } from '../bytes.js';
import { type Format, formatOf, HEAD_BYTES, refusalOf } from '../formats.js';
import { ImageDisk } from '../image-disk.js';
import { Allowance } from '../layer.js';
import { runOn, THE_FILE } from '../tools.js';
import { extNames, readExt } from './ext.js';
import { readSquashfs } from './squashfs.js';
import { headOf, type Region } from './volume.js';

export function openFileSystem(region: Region, format: Format): ImageDisk {
  const read = format.reader === 'ext' ? readExt : format.reader === 'squashfs' ? readSquashfs : undefined;
  if (!read) throw new BootwaveError(refusalOf(format));
  return new ImageDisk().apply(read(region, new Allowance()), false);
}

/** partx counts in these, whatever the disk's own sectors are. */
const SECTOR = 512;
const EXTENDED = /^0x(5|f|85)$/;

export class Partition {
  readonly number: number;
  /** The partition's own name and its file system's, where they have one. */
  readonly labels: readonly string[];
  /** The paths by which fstab can mean it. */
  readonly devices: readonly string[];
  readonly format: Format | undefined;
  private readonly region: Region;
  private readonly isCutOff: boolean;
  private opened: ImageDisk | BootwaveError | undefined;

  constructor(disk: Region, { NR, START, SECTORS, NAME = '', UUID = '' }: Readonly<Record<string, string>>) {
    const [offset, size] = [Number(START) * SECTOR, Number(SECTORS) * SECTOR];
    this.number = Number(NR);
    this.region = { fd: disk.fd, offset, size: Math.max(0, Math.min(size, disk.size - offset)) };
    this.isCutOff = this.region.size < size;
    this.format = formatOf(headOf(this.region, HEAD_BYTES));
    const { uuid = '', label = '' } = this.format?.reader === 'ext' ? extNames(this.region) : {};
    this.labels = [...new Set([NAME, label])].filter(Boolean);
    const tags = Object.entries({ PARTLABEL: NAME, PARTUUID: UUID, LABEL: label, UUID: uuid });
    this.devices = [
      ...tags.flatMap(([tag, value]) => (value ? deviceFor(`${tag}=${value}`) : [])),
      // An image cannot tell what its disk will be called, and these are the names of a machine's first.
      ...['sda', 'vda', 'xvda', 'mmcblk0p', 'nvme0n1p'].map((name) => `/dev/${name}${NR}`),
    ];
  }

  /** False for what certainly holds no root, such as swap space, a FAT file system or a boot loader. */
  get mayHoldSystem(): boolean {
    const { format } = this;
    return format
      ? format.reader === 'ext' || format.reader === 'squashfs' || format.mend !== undefined
      : this.isCutOff;
  }

  /** Its files, or why they cannot be read. */
  get contents(): ImageDisk | BootwaveError {
    try {
      if (!this.format) throw new BootwaveError(this.isCutOff ? 'it is cut off' : 'it holds no known file system');
      this.opened ??= openFileSystem(this.region, this.format);
    } catch (error) {
      this.opened = naming(`partition ${this.number}`, error);
    }
    return this.opened;
  }
}

export function partitionsOf(disk: Region): Partition[] {
  const hasLargeSectors = headOf(disk, 4104).toString('latin1', 4096) === 'EFI PART';
  const args = [
    '--pairs',
    '--output',
    'NR,START,SECTORS,NAME,TYPE,UUID',
    '--sector-size',
    hasLargeSectors ? '4096' : '512',
  ];
  let lines: string[] = [];
  try {
    lines = runOn(disk.fd, 'partx', [...args, '-', THE_FILE])
      .toString('latin1')
      .split('\n')
      .filter(Boolean);
  } catch (error) {
    if (!messageOf(error).includes('partition table')) throw error;
  }
  if (lines.length === 0) throw new BootwaveError('its partition table is empty or damaged, or the disk is cut off');
  const rows = lines.map((line) =>
    Object.fromEntries(Array.from(line.matchAll(/(\w+)="([^"]*)"/g), ([, key, value = '']) => [key, unescaped(value)])),
  );
  return rows.filter(({ TYPE }) => !EXTENDED.test(TYPE)).map((row) => new Partition(disk, row));
}

const unescaped = (value: string): string =>
  Buffer.from(
    value.replace(/\\x([\da-f]{2})/g, (_, hex) => String.fromCharCode(Number.parseInt(hex, 16))),
    'latin1',
  ).toString();
