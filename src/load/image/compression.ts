// Tells a compressed stream by its first bytes, and undoes gzip and zstd a chunk at a time.
import { BootwaveError, errorCode, messageOf } from '../../base/errors.js';
import { Bytes, CutOff } from './bytes.js';

export type Decompress = (bytes: Bytes) => Bytes;

/** A zstd stream may begin with a frame that holds no data. */
const SIGNATURES = { gzip: /^1f8b/, zstd: /^(28b52ffd|5.2a4d18)/, xz: /^fd377a585a00/, bzip2: /^425a683.314159/ };

export function compressionOf(bytes: Bytes): string | undefined {
  const start = bytes.peek(8).toString('hex');
  return Object.entries(SIGNATURES).find(([, signature]) => signature.test(start))?.[0];
}

/** Undefined where the stream is not compressed. A library is loaded only when its format is met. */
export async function decompressorFor(bytes: Bytes): Promise<Decompress | undefined> {
  const format = compressionOf(bytes);
  if (format === undefined) return undefined;
  if (format === 'gzip') return gzip();
  if (format === 'zstd') return (await import('./zstd.js')).zstd();
  throw new BootwaveError(
    `it is compressed with ${format}, which a layer or a pipe cannot be; use gzip or zstd, or pipe in the output of ${format} -dc FILE`,
  );
}

/** Gzip can grow a thousandfold, and all that one piece of input gives is held at once. */
const GZIP_PIECE = 32 * 1024;

async function gzip(): Promise<Decompress> {
  const { Gunzip } = await import('minizlib');
  return (input) => {
    const ready: Buffer[] = [];
    let failure: unknown;
    let isOver = false;
    const stream = new Gunzip({ chunkSize: 256 * 1024 } as object);
    stream.on('data', (chunk: Buffer) => ready.push(chunk));
    stream.on('error', (error) => {
      failure = error;
    });
    return new Bytes(() => {
      while (ready.length === 0 && !isOver) {
        const piece = input.some(GZIP_PIECE);
        isOver = piece === undefined;
        if (piece) stream.write(piece);
        else stream.end();
        if (errorCode(failure) === 'Z_BUF_ERROR') throw new CutOff('its gzip data');
        if (failure) throw new BootwaveError(`its gzip data is damaged (${messageOf(failure)})`);
      }
      return ready.shift();
    });
  };
}
