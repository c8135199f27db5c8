// Files with holes, in the four ways in which GNU tar and libarchive store them. Only the parts that hold data are in the archive.
import { BootwaveError } from '../../base/errors.js';
import { LIMITS } from '../../base/limits.js';
import { type Bytes, CutOff } from './bytes.js';
import { IMAGE_LIMITS } from './limits.js';
import { BLOCK, decimal, numberAt } from './tar-headers.js';

export interface Sparse {
  /** With the holes. */
  readonly size: number;
  /** The offset and the length of each part in turn. Empty for a file that is too large ever to be read. */
  readonly parts: readonly number[];
}

const damaged = (): BootwaveError => new BootwaveError('its map of holes is damaged');

/** GNU's old form: four parts in the header, and further blocks of 21 before the body. */
export function oldSparse(header: Buffer, bytes: Bytes): Sparse {
  const size = numberAt(header, 483, 12);
  const parts: number[] = [];
  for (let [block, at, end] = [header, 386, 482]; ; [at, end] = [0, 504]) {
    for (; at < end && block[at] !== 0 && size <= LIMITS.fileBytes; at += 24)
      parts.push(numberAt(block, at, 12), numberAt(block, at + 12, 12));
    if (parts.length > 2 * IMAGE_LIMITS.sparseParts) throw damaged();
    if (block[end] === 0) return { size, parts };
    block = bytes.read(BLOCK);
    if (block.length < BLOCK) throw new CutOff();
  }
}

/** The forms of pax. In 0.0 and 0.1 the map is in the records, and in 1.0 it comes first in the body. Undefined for a plain file. */
export function paxSparse(records: readonly (readonly [string, string])[], bytes: Bytes): Sparse | undefined {
  const values = (...names: string[]): string[] =>
    records.flatMap(([key, value]) => (names.includes(key.slice('GNU.sparse.'.length)) ? value : []));
  const [stated] = values('realsize', 'size');
  if (stated === undefined) return undefined;
  const [major = '0'] = values('major');
  if (major !== '0' && major !== '1') throw new BootwaveError('it is a sparse file of an unknown version');
  const size = decimal(stated);
  if (size > LIMITS.fileBytes) return { size, parts: [] };
  if (major === '1') return { size, parts: mapInBody(bytes) };
  return { size, parts: values('map', 'offset', 'numbytes').flatMap((text) => text.split(',').map(decimal)) };
}

/** A line with the count of parts, then two lines for each, padded to whole blocks. */
function mapInBody(body: Bytes): number[] {
  const numbers: number[] = [];
  const wanted = (): number => 1 + 2 * (numbers[0] ?? 0);
  for (let rest = ''; numbers.length < wanted(); ) {
    const lines = (rest + body.read(BLOCK).toString('latin1')).split('\n');
    rest = lines.pop() ?? '';
    for (const line of lines) numbers.push(decimal(line));
    if (lines.length === 0 || !(wanted() <= 1 + 2 * IMAGE_LIMITS.sparseParts)) throw damaged();
  }
  return numbers.slice(1, wanted());
}

/** @param stored How many bytes of data the archive has for the file. */
export function checkSparse({ size, parts }: Sparse, stored: number): void {
  if (size > LIMITS.fileBytes) return;
  let [end, total] = [0, 0];
  for (let index = 0; index < parts.length; index += 2) {
    const [offset = Number.NaN, length = Number.NaN] = parts.slice(index, index + 2);
    if (!(offset >= end)) throw damaged();
    [end, total] = [offset + length, total + length];
  }
  if (!(end <= size) || total !== stored) throw damaged();
}

export function withHoles({ size, parts }: Sparse, data: Bytes): Buffer {
  const content = Buffer.alloc(size);
  for (let index = 0; index < parts.length; index += 2)
    data.readWhole(parts[index + 1] as number).copy(content, parts[index]);
  return content;
}
