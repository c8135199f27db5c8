// The V8 settings under which the commands run. Each one suits a phase of the work better than V8's default does.
//
// They are set in a running process, perhaps in the middle of a collection. So each may only steer a choice that V8 makes anew
// every time. A flag that turns a part of the collector off, such as `--no-incremental-marking`, corrupts the heap: V8 no
// longer pauses the marking threads that are still at work.
import { setFlagsFromString } from 'node:v8';

/** V8 prints an error for a flag that it does not know, so the flags are set only where they are known to exist. */
const LAST_KNOWN_NODE = 24;

/**
 * A manager's code runs a few thousand times in the first second and then hardly at all. The optimising compiler would
 * take a third of the boot's CPU time to speed up what is over by then, and the collector's helper threads would take
 * cores from the services. A young generation that grew would keep up to 30 MB for good. Marking waits until a full
 * collection is due, as a boot leaves little to free. Only the command does this: the library leaves its host's V8 alone.
 */
export const tuneForBooting = (): void =>
  tune('--no-opt', '--no-parallel-scavenge', '--semi-space-growth-factor=1', '--incremental-marking-hard-trigger=100');

/**
 * Has the old generation collected sooner, so that a burst of log messages does not hold on to memory. V8 also tidies its
 * heap once after a boot. Unless it is told to favour size, it wakes every 8 seconds for a minute to ask whether to begin.
 */
export const tuneForManaging = (): void =>
  tune('--incremental-marking-hard-trigger=0', '--heap-growing-percent=20', '--optimize-for-size');

/**
 * Much of what a large plan allocates lives until the end, so a full collection frees little. A small young generation
 * spares the page faults of a large one. Without inlining, the optimised code is ready while most units are still to come.
 */
export const tuneForLargePlan = (): void =>
  tune('--semi-space-growth-factor=1', '--heap-growing-percent=400', '--no-turbo-inlining');

function tune(...flags: readonly string[]): void {
  if (Number.parseInt(process.versions.node, 10) <= LAST_KNOWN_NODE) for (const flag of flags) setFlagsFromString(flag);
}
