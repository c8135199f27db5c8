import { setFlagsFromString } from 'node:v8';

/** V8 complains of a flag that it does not know, and these are known to be there up to Node 24. */
const LAST_KNOWN_NODE = 24;

/**
 * A manager's code runs a few thousand times in the first second and then hardly at all. The optimising compiler would
 * take a third of the boot's CPU time to speed up what is over by then, and a young generation that has grown never
 * shrinks. Only the command does this: the library leaves its host's V8 alone.
 */
export function tuneForManaging(): void {
  if (Number.parseInt(process.versions.node, 10) > LAST_KNOWN_NODE) return;
  for (const flag of ['--no-opt', '--always-sparkplug', '--semi-space-growth-factor=1']) setFlagsFromString(flag);
}
