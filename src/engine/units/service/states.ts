export const STATES = {
  condition: 'activating',
  'start-pre': 'activating',
  start: 'activating',
  'start-post': 'activating',
  running: 'active',
  exited: 'active',
  'reload-signal': 'reloading',
  'reload-notify': 'reloading',
  reload: 'reloading',
  stop: 'deactivating',
  'stop-watchdog': 'deactivating',
  'stop-sigterm': 'deactivating',
  'stop-sigkill': 'deactivating',
  'stop-post': 'deactivating',
  'final-watchdog': 'deactivating',
  'final-sigterm': 'deactivating',
  'final-sigkill': 'deactivating',
  'auto-restart': 'activating',
} as const;

export type ServiceState = keyof typeof STATES;

/** Processes are signalled in two rounds, one before ExecStopPost= and one after it. */
export type Round = 'stop' | 'final';
export type Force = 'sigterm' | 'watchdog' | 'sigkill';

export function roundOf(state: string): Round | undefined {
  return /^(stop|final)-(?:sig|watchdog)/.exec(state)?.[1] as Round | undefined;
}

/** What each value of TimeoutStartFailureMode= and TimeoutStopFailureMode= sends. */
export const FORCE_ON_TIMEOUT = { terminate: 'sigterm', abort: 'watchdog', kill: 'sigkill' } as const;
