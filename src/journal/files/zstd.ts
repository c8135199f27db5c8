// systemd compresses long fields with zstd. The decoder is loaded only where a file of systemd's is about to be read.
import { BootwaveError } from '../../base/errors.js';

const MAGIC = 0xfd2fb528;
const SINGLE_SEGMENT = 0x20;

let decoder: { decode(bytes: Uint8Array, size: number): Uint8Array } | undefined;

export async function loadZstd(): Promise<void> {
  if (decoder) return;
  const { ZSTDDecoder } = await import('zstddec/stream');
  const loaded = new ZSTDDecoder();
  await loaded.init();
  decoder = loaded;
}

/** The size of a frame's content, from its header (RFC 8878, 3.1.1.1). systemd always states it. 0 where it is missing. */
export function contentSize(frame: Buffer): number {
  if (frame.length < 5 || frame.readUInt32LE(0) !== MAGIC) return 0;
  const flags = frame.readUInt8(4);
  const isSingle = (flags & SINGLE_SEGMENT) !== 0;
  const start = 5 + (isSingle ? 0 : 1) + ([0, 1, 2, 4][flags & 3] as number);
  const length = [isSingle ? 1 : 0, 2, 4, 8][flags >> 6] as number;
  const size = frame.subarray(start, start + length).reduceRight((sum, byte) => 256 * sum + byte, 0);
  return length === 2 ? size + 256 : size;
}

/**
 * Decodes into exactly `size` bytes, which the caller has bounded. Left to find the size out, the package would
 * believe any, and on damaged data it would gather empty pieces until no memory is left.
 */
export function unzstd(frame: Buffer, size: number): Buffer {
  if (!decoder) throw new BootwaveError('some entries are compressed');
  const content = size > 0 ? decoder.decode(frame, size) : undefined;
  if (content?.length !== size) throw new BootwaveError('some of its compressed data is damaged');
  return Buffer.from(content.buffer, content.byteOffset, size);
}
