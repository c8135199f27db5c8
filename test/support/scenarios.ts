// Random graphs, outcomes, delays and requests, for the engine on the simulated host.
import fc from 'fast-check';
import { startsEarly } from '../../src/engine/jobs/holds.js';
import { service, target } from './memory.js';

export const SIZE = 7;
export const nameOf = (index) => `u${index}.service`;
export const delay = fc.constantFrom(0, 0, 10, 50, 400);

const command = fc
  .tuple(delay, fc.constantFrom('exit:0', 'exit:0', 'exit:0', 'exit:0', 'exit:1', 'die:KILL', 'stay'))
  .map(([span, end]) => `do sleep:${span} ${end}`);
const main = fc.oneof(
  command.map((line) => `Type=oneshot | ExecStart=${line}`),
  fc
    .tuple(
      fc.constantFrom('simple', 'exec', 'idle'),
      fc.oneof(command, fc.constantFrom('do stay', 'do ignore:TERM stay', 'missing')),
    )
    .map(([type, line]) => `Type=${type} | ExecStart=${line}`),
  fc
    .tuple(
      delay,
      fc.constantFrom(
        'stay',
        'stay',
        'sleep:200 exit:1',
        'sleep:100 send:STOPPING=1 stay',
        'sleep:100 send:RELOADING=1 sleep:100 send:READY=1 stay',
      ),
    )
    .map(([span, end]) => `Type=notify | ExecStart=do sleep:${span} send:READY=1 ${end}`),
  fc.oneof(fc.constant('daemon'), command).map((line) => `Type=forking | PIDFile=/run/%N.pid | ExecStart=${line}`),
);
const extra = fc.oneof(
  fc
    .tuple(
      fc.constantFrom(
        'ExecCondition',
        'ExecStartPre',
        'ExecStartPost',
        'ExecReload',
        'ExecReload',
        'ExecStop',
        'ExecStopPost',
      ),
      command,
    )
    .map((pair) => pair.join('=')),
  fc.constantFrom(
    'RemainAfterExit=yes',
    'Restart=on-failure',
    'Restart=on-failure | RestartMode=direct',
    'KillMode=mixed',
    'WatchdogSec=300ms',
    'RuntimeMaxSec=500ms',
    'TimeoutStopFailureMode=abort',
  ),
);
const edge = fc.tuple(
  fc.constantFrom(
    'After',
    'After',
    'After',
    'Wants',
    'Requires',
    'Requires+After',
    'Requires+After',
    'BindsTo+After',
    'PartOf',
    'Conflicts',
    'Requisite',
    'OnFailure',
    'PropagatesReloadTo',
  ),
  fc.nat(SIZE - 1),
);
const unit = fc.record({ main, extras: fc.array(extra, { maxLength: 3 }), edges: fc.array(edge, { maxLength: 3 }) });
const request = fc.tuple(
  delay,
  fc.constantFrom('start', 'start', 'stop', 'restart', 'reload', 'try-restart', 'files'),
  fc.nat(SIZE - 1),
  fc.constantFrom('replace', 'replace', 'replace', 'fail'),
);
const wave = fc.option(fc.nat(3), { nil: undefined });
const hold = fc.record({ boot: wave, program: wave, shutdown: wave, settle: delay, aftermath: delay, patience: delay });
/** Any table is legal, also one that goes against the dependencies. Only a service that starts early has its program held. */
const holds = fc.array(hold, { minLength: SIZE, maxLength: SIZE }).map((all) => (_, graph) => {
  const entry = (own, index) => {
    const name = nameOf(index);
    return [name, { ...own, program: graph.get(name) && startsEarly(graph.get(name)) ? own.program : undefined }];
  };
  return Object.fromEntries(all.map(entry));
});
export const scenario = fc.record({
  units: fc.array(unit, { minLength: SIZE, maxLength: SIZE }),
  requests: fc.array(request, { maxLength: 8 }),
  jobs: fc.integer({ min: 1, max: 3 }),
  lockstep: fc.boolean(),
  holds: fc.option(holds, { nil: undefined, freq: 2 }),
  rest: fc.constantFrom(0, 30, 60_000),
});

export function filesOf(units) {
  // A start limit with no end to its window keeps units that start each other from going on for ever.
  const files = units.map(({ main: own, extras, edges }, index) => {
    const dependencies = edges.flatMap(([kinds, other]) => kinds.split('+').map((kind) => `${kind}=${nameOf(other)}`));
    return [
      nameOf(index),
      service(
        ['StartLimitIntervalSec=infinity', ...dependencies].join('\n'),
        [own, 'TimeoutSec=1', ...extras].join('\n'),
      ),
    ];
  });
  return { 'main.target': target(`Wants=${files.map(([name]) => name).join(' ')}`), ...Object.fromEntries(files) };
}
