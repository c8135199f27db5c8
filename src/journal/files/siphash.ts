// SipHash-2-4, with which systemd hashes the objects of a file that has the flag for a keyed hash.

/** Assigning to it cuts a sum or a shift to 64 bits. */
const state = new BigUint64Array(4);
/** "somepseudorandomlygeneratedbytes", as the algorithm prescribes. */
const START = [0x736f6d6570736575n, 0x646f72616e646f6dn, 0x6c7967656e657261n, 0x7465646279746573n] as const;

const at = (index: number): bigint => state[index] as bigint;
const rotated = (index: number, bits: bigint): bigint => (at(index) << bits) | (at(index) >> (64n - bits));

function mix(sum: number, other: number, bits: bigint): void {
  state[sum] = at(sum) + at(other);
  state[other] = rotated(other, bits) ^ at(sum);
}

function rounds(count: number): void {
  for (let round = 0; round < count; round++) {
    mix(0, 1, 13n);
    state[0] = rotated(0, 32n);
    mix(2, 3, 16n);
    mix(0, 3, 21n);
    mix(2, 1, 17n);
    state[2] = rotated(2, 32n);
  }
}

function absorb(word: bigint): void {
  state[3] = at(3) ^ word;
  rounds(2);
  state[0] = at(0) ^ word;
}

/** @param key Sixteen bytes. */
export function siphash(key: Buffer, bytes: Buffer): bigint {
  for (const [index, start] of START.entries()) state[index] = start ^ key.readBigUInt64LE(8 * (index % 2));
  const whole = bytes.length - (bytes.length % 8);
  for (let offset = 0; offset < whole; offset += 8) absorb(bytes.readBigUInt64LE(offset));
  const last = Buffer.alloc(8);
  bytes.copy(last, 0, whole);
  last[7] = bytes.length & 0xff;
  absorb(last.readBigUInt64LE());
  state[2] = at(2) ^ 0xffn;
  rounds(4);
  return at(0) ^ at(1) ^ at(2) ^ at(3);
}
