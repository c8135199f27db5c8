// Random ids, straight from the kernel. Loading node:crypto for them would hold up every boot by several milliseconds.
import { syscall } from './syscall.js';

/** The most that the kernel is sure to give in one call. It is fetched whole, as each start of a unit needs an id. */
const pool = Buffer.alloc(256);
let used = pool.length;

export function randomHex(bytes: number): string {
  if (used + bytes > pool.length) {
    syscall('cannot get random bytes', 'getrandom', pool, pool.length, 0);
    used = 0;
  }
  used += bytes;
  return pool.toString('hex', used - bytes, used);
}
