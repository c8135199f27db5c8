// Undoes zstd with the reference decoder, as the `zstddec` package has compiled it to WebAssembly. Node 20 has none of its own.
import { ZSTDDecoder } from 'zstddec/stream';
import { BootwaveError } from '../../base/errors.js';
import { Bytes, CutOff } from './bytes.js';

/** The part of zstd's C interface that is used. */
interface Library {
  readonly memory: { readonly buffer: ArrayBuffer };
  malloc(bytes: number): number;
  free(address: number): void;
  ZSTD_createDCtx(): number;
  ZSTD_freeDCtx(context: number): void;
  /** Gives 0 at the end of a frame, and less than 0 for damage. */
  ZSTD_decompressStream(context: number, output: number, input: number): number;
}

let loading: Promise<Library> | undefined;

/** The package's own loop copies all the output, which takes a third of the time, and spins for ever on damaged input. */
async function loadLibrary(): Promise<Library> {
  const decoder = new ZSTDDecoder();
  const setUp = decoder._init;
  let library: unknown;
  decoder._init = (result) => {
    library = result.instance.exports;
    setUp(result);
  };
  await decoder.init();
  if (!library) throw new BootwaveError('the zstd decoder is already in use by other code in this program');
  return library as Library;
}

const PIECE = 128 * 1024;
/** Two C structures, for the input and the output. Each is three 32-bit numbers: an address, a size and a position. */
const STRUCTURE = 12;

export async function zstd(): Promise<(input: Bytes) => Bytes> {
  loading ??= loadLibrary();
  const library = await loading;
  return (input) => {
    const context = library.ZSTD_createDCtx();
    const structures = library.malloc(2 * STRUCTURE + 2 * PIECE);
    const [source, target] = [structures + 2 * STRUCTURE, structures + 2 * STRUCTURE + PIECE];
    // A view of the decoder's memory dies when another stream makes that memory grow, so the output is handed on from here.
    const output = Buffer.allocUnsafe(PIECE);
    let [length, used, isInFrame, isOver] = [0, 0, false, false];
    return new Bytes(() => {
      while (!isOver) {
        if (used === length) {
          const piece = input.some(PIECE);
          if (!piece) break;
          new Uint8Array(library.memory.buffer).set(piece, source);
          [length, used] = [piece.length, 0];
        }
        // In an initramfs, zeros pad each frame.
        const padding = isInFrame
          ? 0
          : new Uint8Array(library.memory.buffer, source + used, length - used).findIndex(Boolean);
        used = padding < 0 ? length : used + padding;
        if (used === length) continue;
        new Uint32Array(library.memory.buffer, structures, 6).set([source, length, used, target, PIECE, 0]);
        const status = library.ZSTD_decompressStream(context, structures + STRUCTURE, structures);
        if (status < 0) throw new BootwaveError('its zstd data is damaged, or needs a window of more than 128 MiB');
        const [, , taken = 0, , , made = 0] = new Uint32Array(library.memory.buffer, structures, 6);
        [used, isInFrame] = [taken, status > 0];
        if (made === 0) continue;
        output.set(new Uint8Array(library.memory.buffer, target, made));
        return output.subarray(0, made);
      }
      if (!isOver) {
        library.ZSTD_freeDCtx(context);
        library.free(structures);
        isOver = true;
      }
      if (isInFrame) throw new CutOff('its zstd data');
      return undefined;
    });
  };
}
