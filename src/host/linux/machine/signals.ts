import type { Cancel } from '../../../engine/host.js';
import { native } from '../kernel/addon.js';
import type { Poller } from '../kernel/poller.js';
import { O_NONBLOCK, pipe, read } from '../kernel/syscall.js';

/** For the real-time signals, which Node has no names for. A process can have one such listener. */
export function onSignals(signals: readonly number[], poller: Poller, callback: (signal: number) => void): Cancel {
  // The pipe stays open for good, as the handler does.
  const [reading, writing] = pipe(O_NONBLOCK);
  const byte = Buffer.alloc(1);
  for (const signal of signals) native().addon.forwardSignal(signal, writing);
  return poller.watch(reading, 'readable', () => read(reading, byte) === 1 && callback(byte[0] as number));
}
