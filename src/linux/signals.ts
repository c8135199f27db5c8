// Receives the real-time signals, with which container runtimes ask an init to shut down.
import type { Cancel } from '../base/cancel.js';
import { native } from './addon.js';
import type { Poller } from './poller.js';
import { O_NONBLOCK, pipe, read } from './syscall.js';

/** Node cannot listen for real-time signals, so the addon writes each one's number to a pipe. Call this only once. */
export function onSignals(signals: readonly number[], poller: Poller, callback: (signal: number) => void): Cancel {
  // The pipe is never closed, because the signal handler that writes to it is never removed.
  const [reading, writing] = pipe(O_NONBLOCK);
  const byte = Buffer.alloc(1);
  for (const signal of signals) native().addon.forwardSignal(signal, writing);
  return poller.watch(reading, 'readable', () => read(reading, byte) === 1 && callback(byte[0] as number));
}
