// Reads cpio archives through libarchive, which decodes the entries and their links. It stops at the first archive's end, where an
// initramfs has several, and its conversion drops the data of hard links. So the ends and the data are found here, by their lengths.
import { BootwaveError } from '../../base/errors.js';
import { quote } from '../../base/strings.js';
import { type Bytes, CutOff, fileBytes } from './bytes.js';
import { type Allowance, type Item, readLayer } from './layer.js';
import { IMAGE_LIMITS } from './limits.js';
import { confined } from './tar.js';
import { textAt } from './tar-headers.js';
import { Copy, throughTool } from './tools.js';

interface Framing {
  readonly headerBytes: number;
  readonly alignment: number;
  readonly base: number;
  /** Where the lengths of the name and of the data stand. */
  readonly name: readonly [start: number, end: number];
  readonly data: readonly [start: number, end: number];
}

const NEWC: Framing = { headerBytes: 110, alignment: 4, base: 16, name: [94, 102], data: [54, 62] };
const ODC: Framing = { headerBytes: 76, alignment: 1, base: 8, name: [59, 65], data: [65, 76] };
const FRAMINGS: Readonly<Record<string, Framing>> = { '070701': NEWC, '070702': NEWC, '070707': ODC };

type Place = Pick<Item, 'offset' | 'size'>;

/** Reads one archive, and leaves `bytes` at whatever follows it and its padding. */
export async function readCpio(bytes: Bytes, allowance: Allowance): Promise<Item[]> {
  const copy = new Copy();
  const places = copyArchive(bytes, copy, allowance);
  bytes.skipZeros();
  const args = ['-cf', '-', '--format=pax', '--options=hdrcharset=BINARY', '@-'];
  const listed = await throughTool('bsdtar', args, copy.fd, (tar) =>
    readLayer(tar, { reopen: undefined, allowance: undefined, isCheapToReread: true, needsEndMark: true }),
  );
  // Any one of a file's names can be the one that has its data.
  for (const { kind, folder, name, target } of listed) {
    const place = kind === 'hard-link' && places.get(`${folder}/${name}`);
    if (place && place.size > 0) places.set(target, place);
  }
  const reopen = (): Bytes => fileBytes(copy.fd, copy.size);
  return listed.map((item) => {
    if (item.kind !== 'file') return item;
    const place = places.get(`${item.folder}/${item.name}`);
    if (!place)
      throw new BootwaveError(`bsdtar lists ${quote(`${item.folder}/${item.name}`)}, which is not in the archive`);
    return { ...item, ...place, reopen };
  });
}

/** Gives where the data of each path lies in the copy. */
function copyArchive(bytes: Bytes, copy: Copy, allowance: Allowance): Map<string, Place> {
  const places = new Map<string, Place>();
  for (let last = ''; ; ) {
    const take = (count: number): Buffer => {
      const taken = bytes.read(count);
      if (taken.length < count) throw new CutOff(`the entry after ${quote(last)}`);
      copy.write(taken);
      return taken;
    };
    const framing = FRAMINGS[take(6).toString('latin1')];
    const header = framing && `070700${take(framing.headerBytes - 6).toString('latin1')}`;
    if (!framing || !header || !/^[\da-f]+$/i.test(header))
      throw new BootwaveError(`the header after ${quote(last)} is damaged`);
    const padded = (count: number): number => count + (-(copy.size + count) & (framing.alignment - 1));
    const [nameBytes = 0, size = 0] = [framing.name, framing.data].map((at) =>
      Number.parseInt(header.slice(...at), framing.base),
    );
    if (Number.isNaN(nameBytes + size) || nameBytes > IMAGE_LIMITS.pathBytes)
      throw new BootwaveError(
        `the name after ${quote(last)} is longer than the limit of ${IMAGE_LIMITS.pathBytes} bytes`,
      );
    last = textAt(take(padded(nameBytes)), 0, nameBytes);
    const offset = copy.size;
    copy.append(bytes.part(padded(size)));
    if (copy.size < offset + size) throw new CutOff(quote(last));
    if (last === 'TRAILER!!!') return places;
    const path = confined(last);
    allowance.count({ path, target: '' });
    places.set(path, { offset, size });
  }
}
