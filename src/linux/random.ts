// Random bytes, straight from the kernel. Loading node:crypto for them would hold up every boot by several milliseconds.
import { syscall, trySyscall } from './syscall.js';

const GRND_INSECURE = 4;

/** The most that the kernel is sure to give in one call. It is fetched whole, as each start of a unit needs an id. */
const pool = Buffer.alloc(256);
let used = pool.length;

/** For ids, which need only differ. It does not wait for a kernel that has yet to gather entropy, unless that is older than 5.6. */
export function randomHex(bytes: number): string {
  if (used + bytes > pool.length) {
    if (trySyscall('getrandom', pool, pool.length, GRND_INSECURE) < 0) fillSecurely(pool);
    used = 0;
  }
  used += bytes;
  return pool.toString('hex', used - bytes, used);
}

/** For what nobody may guess. */
export const secretHex = (bytes: number): string => fillSecurely(Buffer.alloc(bytes)).toString('hex');

function fillSecurely(buffer: Buffer): Buffer {
  syscall('cannot get random bytes', 'getrandom', buffer, buffer.length, 0);
  return buffer;
}
