// Tells a compressed stream by its first bytes, and undoes gzip and zstd a chunk at a time.

import { BootwaveError, errorCode, messageOf } from '../../base/errors.js';
import { Bytes, CutOff, isZeros } from './bytes.js';

export type Decompress = (bytes: Bytes) => Bytes;

/** A zstd stream may begin with a frame that holds no data. */
const SIGNATURES = {
  gzip: /^1f8b/,
  zstd: /^(28b52ffd|5.2a4d18)/,
  xz: /^fd377a585a00/,
  bzip2: /^425a683.314159/,
  lz4: /^(04224d18|02214c18)/,
  lzma: /^5d0000(?!0000)/,
  lzop: /^894c5a4f000d0a/,
};

export type Compression = keyof typeof SIGNATURES;

export function compressionOf(bytes: Bytes): Compression | undefined {
  const start = bytes.peek(8).toString('hex');
  return (Object.keys(SIGNATURES) as Compression[]).find((format) => SIGNATURES[format].test(start));
}

/** Undefined where the stream is not compressed. A library is loaded only when its format is met. */
export async function decompressorFor(bytes: Bytes): Promise<Decompress | undefined> {
  const format = compressionOf(bytes);
  if (format === undefined) return undefined;
  if (format === 'gzip') return gzip();
  if (format === 'zstd') return (await import('./zstd.js')).zstd();
  throw new BootwaveError(`it is compressed with ${format}, which a layer cannot be; use gzip or zstd`);
}

/** Gzip can grow a thousandfold, and all that one piece of input gives is held at once. */
const GZIP_PIECE = 32 * 1024;

async function gzip(): Promise<Decompress> {
  const { Gunzip } = await import('minizlib');
  return (input) => {
    const ready: Buffer[] = [];
    let failure: unknown;
    let isOver = false;
    let rest: Buffer | undefined;
    const stream = new Gunzip({ chunkSize: 256 * 1024 } as object);
    stream.on('data', (chunk: Buffer) => ready.push(chunk));
    stream.on('error', (error) => {
      failure = error;
    });
    return new Bytes(() => {
      while (ready.length === 0 && !isOver) {
        const piece = rest ?? input.some(GZIP_PIECE);
        isOver = piece === undefined;
        if (piece) stream.write(piece);
        else stream.end();
        // zlib drops the rest of a piece where zeros follow a member. In an initramfs the next member comes after those.
        const unused = piece?.subarray(stream.handle?.bytesWritten ?? piece.length);
        rest = unused?.[0] === 0 && !isZeros(unused) ? unused.subarray(unused.findIndex(Boolean)) : undefined;
        if (errorCode(failure) === 'Z_BUF_ERROR') throw new CutOff('its gzip data');
        if (failure) throw new BootwaveError(`its gzip data is damaged (${messageOf(failure)})`);
      }
      return ready.shift();
    });
  };
}
