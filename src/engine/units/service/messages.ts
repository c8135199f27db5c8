// What a service's sd_notify messages do to it.
import { isUp } from '../../../plan/job-types.js';
import type { Notification } from '../../host.js';
import { warnOnce } from '../commands.js';
import { dropStored, store } from './descriptor-store.js';
import { adoptMain } from './main-process.js';
import { type Message, parseNotification } from './notification.js';
import { notifyAccess, waitsForReady } from './policy.js';
import { bark, feedWatchdog, review } from './running.js';
import { ready } from './starting.js';
import { runOf, type Service } from './state.js';

export function notified(service: Service, { pid, text, descriptors }: Notification): void {
  const { state, context } = service;
  const access = notifyAccess(service.unit);
  const isHeard =
    access === 'all' ||
    (access !== 'none' && pid === state.main?.pid) ||
    (access === 'exec' && pid === state.control?.pid);
  const message = parseNotification(text);
  const { descriptorName: name = 'stored', pollsDescriptors: dropsOnHangUp } = message;
  for (const descriptor of descriptors) {
    if (isHeard && message.store === 'add') store(service, { name, descriptor, dropsOnHangUp, isStored: true });
    else context.host.descriptors.close(descriptor);
  }
  if (isHeard) hear(service, message);
  else if (text !== 'BARRIER=1')
    warnOnce(
      service,
      'access',
      `a message from process ${pid} is ignored, as NotifyAccess=${access} does not cover it`,
    );
}

function hear(service: Service, message: Message): void {
  const { state, context } = service;
  const { mainPid, status, errno, watchdog, watchdogInterval, extension, descriptorName } = message;
  const run = runOf(service);
  const isRunning = isUp(service.activeState) || state.subState === 'start-post';
  if (mainPid !== undefined && (isRunning || state.subState === 'start') && !adoptMain(service, mainPid))
    warnOnce(service, 'main', `MAINPID=${mainPid} is ignored: it is not a live process of this unit`);
  run.statusText = status ?? run.statusText;
  run.statusErrno = errno ?? run.statusErrno;
  if ((status ?? errno ?? mainPid) !== undefined) context.detailsChanged(service.name);
  if (message.store === 'remove' && descriptorName) dropStored(service, ({ name }) => name === descriptorName);
  if (watchdogInterval !== undefined && state.up) state.up.watchdogInterval = watchdogInterval || undefined;
  if (isRunning && (watchdog === 'ping' || watchdogInterval !== undefined)) feedWatchdog(service);
  for (const timer of extension === undefined || state.subState === 'auto-restart' ? [] : ['deadline', 'watchdog']) {
    const due = state.timers[timer];
    if (due !== undefined) state.timers[timer] = Math.max(due, context.host.clock.now() + (extension ?? 0));
  }
  if (watchdog === 'trigger' && (isRunning || service.isStarting)) bark(service, 'it sent WATCHDOG=trigger');
  else if (message.stopping || message.reloading || message.ready) hearState(service, message);
}

function hearState(service: Service, { stopping, reloading, ready: isReady }: Message): void {
  const { subState } = service.state;
  const run = runOf(service);
  run.announced = stopping ? 'stopping' : isReady ? undefined : 'reloading';
  if (reloading) run.owesAnswer = false;
  if (subState === 'start' && isReady && waitsForReady(service.unit)) ready(service);
  else if (subState === 'running' && run.announced) review(service);
  else if (subState === 'reload-notify' && run.announced !== 'reloading') review(service);
  else if (subState === 'reload-signal' && (reloading || stopping)) review(service);
}
