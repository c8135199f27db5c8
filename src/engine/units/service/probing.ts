// Asks a service's Ready= and Alive= probes again and again, one try at a time. The host makes each single try.
import { messageOf } from '../../../base/errors.js';
import { plainCommand } from '../../../unit/command-line.js';
import { formatTimeSpan, SECOND } from '../../../unit/time-span.js';
import type { OpenProbe, ProbeAnswer } from '../../host.js';
import { groupOf, launchOf } from '../commands.js';
import type { Watch } from '../kind.js';
import type { Probing, Service } from './state.js';

type Setting = 'Ready' | 'Alive';

const [SHORTEST_PAUSE, LONGEST_PAUSE] = [10, 500];
const FIRST_PATIENCE = 5 * SECOND;

/** The host's side of the probes that a record names. */
const opened = new WeakMap<Probing, OpenProbe[]>();

const currentProbe = (probing: Probing): OpenProbe | undefined => opened.get(probing)?.[probing.index ?? 0];

const watchesOf = (setting: Setting): Watch<Service, unknown>[] => [
  {
    wanted: ({ state }) => state.up?.[setting],
    open(service, probing) {
      const { extension, service: own } = service.unit;
      const launch = launchOf(service, 'ExecStart', own.ExecStart[0] ?? plainCommand('true'));
      const probes: OpenProbe[] = [];
      const close = (): void => {
        for (const probe of probes) probe.close();
      };
      opened.set(probing as Probing, probes);
      try {
        for (const probe of extension[setting]) probes.push(groupOf(service).openProbe(probe, launch));
      } catch (error) {
        close();
        throw error;
      }
      return close;
    },
  },
  {
    wanted: ({ state }) => Math.max(0, state.up?.[setting]?.tries ?? 0),
    open(service) {
      const probe = currentProbe(service.state.up?.[setting] as Probing);
      return probe?.ask(service.guarded((answer) => answered(service, setting, answer))) ?? (() => {});
    },
  },
];

export const PROBES = [...watchesOf('Ready'), ...watchesOf('Alive')];

/** Each setting has one timer. It ends a try that takes too long, or the pause before the next. */
export const probeTimer =
  (setting: Setting) =>
  (service: Service): void => {
    const probing = service.state.up?.[setting];
    if (!probing || probing.tries <= 0) return void ask(service, setting);
    const why = `no answer within ${formatTimeSpan(patienceOf(service, setting))}`;
    // A server that compiles its first page may need longer than any fixed limit.
    if (probing.patience) probing.patience *= 2;
    answered(service, setting, { kind: 'fails', why });
  };

/** The probes are opened before the program runs, so that no line of its output is missed. Gives why it should not run. */
export function openProbes(service: Service): string | undefined {
  const { up } = service.state;
  const { extension } = service.unit;
  if (!up || extension.Ready.length + extension.Alive.length === 0) return undefined;
  for (const setting of ['Ready', 'Alive'] as const)
    if (extension[setting].length > 0) up[setting] = { openedAt: service.context.host.clock.now(), tries: 0 };
  try {
    service.updateWatches();
    for (const probe of (up.Ready && opened.get(up.Ready)) ?? []) {
      const obstacle = probe.obstacle();
      if (obstacle) return `${probe.label}: ${obstacle}`;
    }
    return undefined;
  } catch (error) {
    return messageOf(error);
  }
}

/** The Ready= probe that the start is waiting for. */
export function awaitedProbe({ state }: Service): { readonly label: string; readonly lastAnswer: string } | undefined {
  const ready = state.up?.Ready;
  if (ready?.index === undefined) return undefined;
  return { label: currentProbe(ready)?.label ?? 'Ready=', lastAnswer: ready.lastAnswer ?? 'none yet' };
}

/** Waits until each probe of Ready= from this one on has held, in turn. */
export function awaitReady(service: Service, index = 0): void {
  const { up } = service.state;
  if (!up?.Ready) return;
  Object.assign(up.Ready, { index, since: service.now().monotonic, patience: FIRST_PATIENCE, lastAnswer: undefined });
  if (currentProbe(up.Ready)) return void ask(service, 'Ready');
  up.Ready = undefined;
  service.setTimer('Ready');
  service.enter('start-post');
}

/** Has the probes of Alive= tried, in turn, once their interval has passed. */
export function awaitNextRound(service: Service, failures = 0): void {
  const alive = service.state.up?.Alive;
  if (!alive) return;
  Object.assign(alive, { index: 0, failures });
  service.setTimer('Alive', service.unit.extension.AliveIntervalSec);
}

const patienceOf = ({ state, unit }: Service, setting: Setting): number =>
  state.up?.[setting]?.patience ?? unit.extension.AliveTimeoutSec;

function ask(service: Service, setting: Setting): void {
  const probing = service.state.up?.[setting];
  if (!probing) return;
  probing.tries = 1 - probing.tries;
  service.setTimer(setting, patienceOf(service, setting));
}

function answered(service: Service, setting: Setting, answer: ProbeAnswer): void {
  const probing = service.state.up?.[setting] as Probing;
  probing.tries = -probing.tries;
  (setting === 'Ready' ? readyAnswered : aliveAnswered)(service, probing, answer);
}

function readyAnswered(service: Service, ready: Probing, answer: ProbeAnswer): void {
  if (answer.kind === 'holds') return void awaitReady(service, (ready.index ?? 0) + 1);
  if (answer.kind === 'taken')
    return void service.enter('stop-sigterm', {
      result: 'resources',
      cause: `${currentProbe(ready)?.label}: ${answer.why}`,
    });
  ready.lastAnswer = answer.why;
  // Pauses grow with the wait, so a quick start is seen at once and a long one costs little.
  const waited = service.now().monotonic - (ready.since ?? 0);
  service.setTimer('Ready', Math.min(LONGEST_PAUSE, Math.max(SHORTEST_PAUSE, waited / 10)));
}

function aliveAnswered(service: Service, alive: Probing, answer: ProbeAnswer): void {
  if (answer.kind === 'holds') {
    alive.index = (alive.index ?? 0) + 1;
    return void (currentProbe(alive) ? ask(service, 'Alive') : awaitNextRound(service));
  }
  // A failure during a reload does not count.
  const inRow = service.activeState === 'active' ? (alive.failures ?? 0) + 1 : 0;
  if (inRow < service.unit.extension.AliveFailures) return void awaitNextRound(service, inRow);
  const times = inRow > 1 ? ` ${inRow} times in a row` : '';
  const cause = `${currentProbe(alive)?.label} failed${times}; last answer: ${answer.why}`;
  service.enter('stop-watchdog', { result: 'watchdog', cause });
}
