// A service's record.
import type { ExecCommand } from '../../../unit/command-line.js';
import type { ServiceUnit } from '../../../unit/unit.js';
import type { Outcome } from '../../exits.js';
import type { Descriptor, Exit } from '../../host.js';
import type { Serving } from '../connections.js';
import type { Force } from '../kill.js';
import type { Machine } from '../machine.js';
import type { UnitState } from '../state.js';

/** Processes are signalled in two rounds, one before ExecStopPost= and one after it. */
export type Round = 'stop' | 'final';

export type ServiceSubstate =
  | ('condition' | 'start-pre' | 'start' | 'start-post' | 'running' | 'exited')
  | ('reload' | 'reload-signal' | 'reload-notify')
  | ('stop' | 'stop-post' | `${Round}-${Force}` | 'auto-restart');

export interface ServiceState extends UnitState<ServiceSubstate>, Serving {
  /** What the present or last run has come to. A start replaces it. */
  run?: Run;
  /** What serves only a service that is coming up or running. The first step down removes it. */
  up?: Up;
  restarts?: number;
  /** `due` once the delay is over. Undefined while no automatic restart is on its way. */
  restart?: 'pending' | 'due';
  /** The last run ended with no restart to follow, so the next start counts restarts afresh. */
  hasEndedForGood?: boolean;
  /** How many runs in a row have ended soon after their start, and how long the last one lasted. */
  shortRuns?: { readonly count: number; readonly last: number };
  /** The processes that the last stop could not end. */
  survivors?: readonly number[];
  /** The descriptors that the service has handed over, to get them back after a restart. */
  store?: readonly Stored[];
}

export interface Run {
  /** Undefined once the run is over. */
  beganAt?: number;
  /** Of a oneshot: the commands after the present one. */
  remaining?: readonly ExecCommand[];
  /** Not set for a forking service whose main process has not been found. */
  mainWasKnown?: boolean;
  mainExit?: Exit;
  /** The processes that a forking service's start has left, where none of them is known as the main one. */
  leftByStart?: readonly number[];
  /** The daemons that ExecStop= cannot see. They are stopped after it, one by one, each as the main process. */
  unseen?: number[];
  mainIsUnseen?: boolean;
  statusText?: string;
  statusErrno?: number;
  /** What the service last said of itself, where that was more than "ready". */
  announced?: 'reloading' | 'stopping';
  lastReload?: Outcome;
  /** It has been sent its ReloadSignal=, and has not answered with RELOADING=1 yet. */
  owesAnswer?: boolean;
}

export interface Up {
  /** Undefined where there is no watchdog. */
  watchdogInterval?: number;
  /** Of Type=dbus, from when its name is watched. */
  hasBusName?: boolean;
  /** It counts as running while its program is held back, for Type=idle or by a hold. */
  isHeldBack?: true | 'by a hold';
  /** Why the PID file that is being waited for will not do yet. */
  pidFileFault?: string;
  /** When the service first ran, its share of RuntimeRandomizedExtraSec=, and the RuntimeMaxSec= that its deadline was set by. */
  ran?: { readonly at: number; readonly share?: number; readonly most?: number };
  Ready?: Probing;
  Alive?: Probing;
}

/** How far the probes of one setting have come. */
export interface Probing {
  readonly openedAt: number;
  /** The probe that is being asked. Undefined until the first try. */
  index?: number;
  /** Counts the tries, and is negative between two of them. */
  tries: number;
  /** Of Ready=: when this probe was first asked, how long a try may take, and what the last one said. */
  since?: number;
  patience?: number;
  lastAnswer?: string;
  /** Of Alive=: how many rounds in a row have failed. */
  failures?: number;
}

export interface Stored {
  readonly name: string;
  readonly descriptor: Descriptor;
  readonly isStored: true;
  readonly dropsOnHangUp: boolean;
}

export type Service = Machine<ServiceUnit, ServiceState>;

/** A service that has never run has none, and nothing that is noted in this one is kept. */
export const runOf = ({ state }: Service): Run => state.run ?? {};
