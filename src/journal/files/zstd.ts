// systemd compresses long fields with zstd. The decoder is loaded only where a file of systemd's is about to be read.
import { BootwaveError } from '../../base/errors.js';

let decoder: { decode(bytes: Uint8Array): Uint8Array } | undefined;

export async function loadZstd(): Promise<void> {
  if (decoder) return;
  const { ZSTDDecoder } = await import('zstddec/stream');
  const loaded = new ZSTDDecoder();
  await loaded.init();
  decoder = loaded;
}

/** Takes and gives one character for each byte. */
export function unzstd(bytes: string): string {
  if (!decoder) throw new BootwaveError('some entries are compressed');
  return Buffer.from(decoder.decode(Buffer.from(bytes, 'latin1'))).toString('latin1');
}
