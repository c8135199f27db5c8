// The times that entries get. Node reads the wall clock only to the millisecond, so the monotonic clock fills in the rest.
import type { Stamp } from './entry.js';

/** In microseconds. A smaller step back is not worth breaking the order of the entries for. */
const STEP_BACK = 1_000_000;

let offset = Number.NEGATIVE_INFINITY;
let last = 0;

/** Each stamp is later than the one before, unless the clock has been set back. */
export function newStamp(): Stamp {
  const wall = Date.now() * 1000;
  const clock = process.hrtime();
  const monotonic = clock[0] * 1e6 + Math.floor(clock[1] / 1000);
  // The wall clock was read first and rounded down, so each reading is a lower bound of the true offset.
  if (wall - monotonic > offset || wall - monotonic < offset - STEP_BACK) offset = wall - monotonic;
  const time = monotonic + offset;
  last = time > last || time < last - STEP_BACK ? time : last + 1;
  return { time: last, monotonic };
}

/** For the next part of what was read at one time. It depends on that time alone, so that every manager gives the same. */
export function stampAfter({ time, monotonic }: Stamp): Stamp {
  if (time === last) last++;
  return { time: time + 1, monotonic };
}
