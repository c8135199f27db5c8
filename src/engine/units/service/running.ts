// A service that has started: which substate fits it now, its watchdog, and its reloads.
import { formatTimeSpan } from '../../../unit/time-span.js';
import { serviceTypeOf } from '../../../unit/unit.js';
import { type Outcome, SUCCESS } from '../../exits.js';
import { killControl, warnOnce } from '../commands.js';
import { adoptFromPidFile } from './main-process.js';
import { runOf, type Service } from './state.js';
import { findUnseen, goDown } from './stopping.js';

/** The start or a reload is over, or a process has gone: goes to whichever substate now fits. */
export function review(service: Service, outcome: Outcome = SUCCESS): void {
  const { announced } = runOf(service);
  service.record(outcome);
  if (service.state.result !== 'success') service.enter('stop-sigterm');
  else if (!isAlive(service)) {
    service.setTimer('watchdog');
    service.enter(service.unit.service.RemainAfterExit ? 'exited' : 'stop');
  } else if (announced === 'stopping') {
    // It is on its way out by itself, so it gets no signal until its time is up.
    goDown(service);
    service.moveTo('stop-sigterm');
  } else service.enter(announced === 'reloading' ? 'reload-notify' : 'running');
}

function isAlive({ unit, state, group }: Service): boolean {
  if (serviceTypeOf(unit) === 'dbus' && !state.up?.hasBusName) return false;
  if (state.main || state.up?.isHeldBack) return true;
  const hasMain = unit.service.ExitType === 'main' && (state.run?.mainWasKnown || serviceTypeOf(unit) === 'oneshot');
  return !hasMain && group?.empty === false;
}

export const finite = (span: number): number | undefined => (Number.isFinite(span) ? span : undefined);

/** How much is left of RuntimeMaxSec=, which counts from when the service first ran. */
export function runtimeLeft({ unit, state, context: { host } }: Service): number {
  const { RuntimeMaxSec, RuntimeRandomizedExtraSec } = unit.service;
  if (!state.up) return RuntimeMaxSec;
  const extra = finite(RuntimeRandomizedExtraSec) ?? 0;
  const { at = host.clock.now(), share = extra > 0 ? host.random() : undefined } = state.up.ran ?? {};
  state.up.ran = { at, share, most: finite(RuntimeMaxSec) };
  return at + RuntimeMaxSec + (share ?? 0) * extra - host.clock.now();
}

export const feedWatchdog = (service: Service): void =>
  service.setTimer('watchdog', service.state.up?.watchdogInterval);

export const bark = (
  service: Service,
  cause = `it sent no WATCHDOG=1 for ${formatTimeSpan(service.state.up?.watchdogInterval ?? 0)}`,
): void => service.enter('stop-watchdog', { result: 'watchdog', cause });

export function reload(service: Service): boolean {
  const { Type, ExecReload, ReloadSignal } = service.unit.service;
  const signalled = Type === 'notify-reload' ? service.state.main : undefined;
  Object.assign(runOf(service), { lastReload: undefined, owesAnswer: signalled !== undefined });
  if (!signalled && ExecReload.length === 0) return false;
  if (signalled) service.group?.signal(signalled.id, ReloadSignal);
  if (findUnseen(service)?.length)
    warnOnce(service, 'unseen', 'without CAP_SYS_PTRACE, ExecReload= may not find the daemon; a restart does reach it');
  service.enter('reload');
  return true;
}

/** A reload that fails leaves the service running, and fails only its job. */
export function endReload(service: Service, outcome: Outcome): void {
  const { PIDFile } = service.unit.service;
  killControl(service);
  runOf(service).lastReload = outcome;
  if (outcome.result === 'success' && PIDFile) adoptFromPidFile(service, PIDFile);
  review(service);
}
