// Bob Jenkins's lookup3 hash with two results, which the journal's format prescribes.

export interface Hash {
  /** The two halves, as signed 32-bit numbers. */
  readonly high: number;
  readonly low: number;
}

/**
 * Hashes `length` bytes that start at `words[start]`. They must be followed by zeros up to a multiple of twelve bytes.
 * The rotations are written out, as a manager runs without V8's optimising compiler and so inlines nothing.
 */
export function lookup3(words: Int32Array, start: number, length: number): Hash {
  let a = (0xdeadbeef + length) | 0;
  let b = a;
  let c = a;
  if (length === 0) return { high: c, low: b };
  for (let at = start, left = length; ; at += 3, left -= 12) {
    a = (a + (words[at] as number)) | 0;
    b = (b + (words[at + 1] as number)) | 0;
    c = (c + (words[at + 2] as number)) | 0;
    if (left <= 12) break;
    a = (a - c) ^ ((c << 4) | (c >>> 28));
    c = (c + b) | 0;
    b = (b - a) ^ ((a << 6) | (a >>> 26));
    a = (a + c) | 0;
    c = (c - b) ^ ((b << 8) | (b >>> 24));
    b = (b + a) | 0;
    a = (a - c) ^ ((c << 16) | (c >>> 16));
    c = (c + b) | 0;
    b = (b - a) ^ ((a << 19) | (a >>> 13));
    a = (a + c) | 0;
    c = (c - b) ^ ((b << 4) | (b >>> 28));
    b = (b + a) | 0;
  }
  c = ((c ^ b) - ((b << 14) | (b >>> 18))) | 0;
  a = ((a ^ c) - ((c << 11) | (c >>> 21))) | 0;
  b = ((b ^ a) - ((a << 25) | (a >>> 7))) | 0;
  c = ((c ^ b) - ((b << 16) | (b >>> 16))) | 0;
  a = ((a ^ c) - ((c << 4) | (c >>> 28))) | 0;
  b = ((b ^ a) - ((a << 14) | (a >>> 18))) | 0;
  c = ((c ^ b) - ((b << 24) | (b >>> 8))) | 0;
  return { high: c, low: b };
}

/** The whole 64-bit hash modulo `buckets`, which must be below 2^26 for the product to be exact. */
export const bucketOf = ({ high, low }: Hash, buckets: number): number =>
  (((high >>> 0) % buckets) * (2 ** 32 % buckets) + (low >>> 0)) % buckets;
