// The real engine on the simulated host. A command `do STEP...` acts its steps out; any other behaves as its type expects.
import { expect } from 'vitest';
import { Manager } from '../../src/engine/manager.js';
import { SimulatedHost } from '../../src/host/simulated/host.js';
import { wellBehaved } from '../../src/host/simulated/well-behaved.js';
import { UnitLines } from '../../src/journal/unit-lines.js';
import { UnitStore } from '../../src/load/search/store.js';
import { SIGNAL } from '../../src/unit/signals.js';
import { addFiles, layoutWith } from './memory.js';

function act(process, [step, ...rest], world) {
  const [, verb, argument] = /^([\w-]*):?(.*)$/.exec(step ?? 'exit:0');
  const next = () => act(process, rest, world);
  if (verb === 'stay') return;
  if (verb === 'exit') return process.exit(Number(argument));
  if (verb === 'die') return process.end({ kind: 'killed', signal: SIGNAL[argument] });
  if (verb === 'sleep') return process.after(Number(argument), next);
  if (verb === 'note') world.notes.push(argument);
  if (verb === 'send') process.notify(argument.replaceAll(',', '\n'));
  if (verb === 'ignore') process.handlers.set(SIGNAL[argument], () => world.notes.push(`got ${argument}`));
  if (verb === 'call') return world.hooks[argument](process, next);
  next();
}

/** Holds JSON text, and only of what has been put, so a change that the engine does not save is lost as in a real manager. */
class JsonRecords {
  texts = new Map();
  commits = 0;
  changed = new Map();

  put(kind, name, value) {
    if (this.changed.size === 0) queueMicrotask(() => this.commit());
    this.changed.set(`${kind}\n${name}`, value);
  }

  commit() {
    for (const [key, value] of this.changed) {
      if (value) this.texts.set(key, JSON.stringify(value));
      else this.texts.delete(key);
    }
    this.changed.clear();
    this.commits++;
  }

  earlier(kind) {
    const own = [...this.texts].filter(([key]) => key.startsWith(`${kind}\n`));
    return new Map(own.map(([key, text]) => [key.slice(kind.length + 1), JSON.parse(text)]));
  }
}

export function simulate(files, { hooks = {}, wall = undefined, hasHardware = false, ...options } = {}) {
  const layout = layoutWith(files);
  const world = { notes: [], launches: [], events: [], lines: [], hooks };
  const host = new SimulatedHost({
    wall,
    hasHardware,
    conductOf(launch) {
      world.launches.push(launch);
      const [program, ...steps] = launch.command.argv;
      if (program === 'throw') throw new TypeError('a bug');
      if (program === 'missing') return { setUpFailure: 203 };
      return program === 'do' ? { run: (process) => act(process, steps, world) } : wellBehaved(launch, host);
    },
  });
  const records = new JsonRecords();
  const newManager = () => {
    const lines = new UnitLines({ tell: (line) => world.lines.push(line), settle() {} }, true, records);
    const made = new Manager({
      witness: (subject, what) => lines.take(subject, what),
      host,
      records,
      units: new UnitStore(layout),
      reloadUnits: async () => new UnitStore(layout),
      jobs: 64,
      defaults: { timeoutStart: 90_000, timeoutStop: 90_000, restartDelay: 100 },
      isPassedOver: () => false,
      ...options,
    });
    made.subscribe((event) => world.events.push(event));
    return made;
  };
  let manager = newManager();
  const advance = (span = 0) => host.clock.advance(span);
  return {
    ...world,
    host,
    layout,
    records,
    get manager() {
      return manager;
    },
    /** Ends the engine without a word, and builds a new one from the JSON of its records. */
    replaceManager() {
      host.forgetManager();
      manager = newManager();
      return manager.resume();
    },
    advance,
    write: (more) => addFiles(layout.disk, more),
    state: (name) => manager.status(name).activeState,
    /** When each job of a unit began or ended. */
    times: (kind, name) =>
      world.events.filter((event) => event.kind === kind && event.unit === name).map(({ time }) => time),
    async boot(span = 0, unit = 'main.target') {
      const submission = manager.boot(unit);
      await advance(span);
      return submission;
    },
    async ask(type, unit, span = 0, mode = 'replace') {
      const submission = manager.submit({ unit, type, mode }, 1);
      await advance(span);
      return submission;
    },
    /** Shuts down, and checks that nothing at all is left. */
    async end() {
      manager.shutdown({ cause: 'the test is over' });
      await host.clock.advance(Number.POSITIVE_INFINITY, () => manager.state === 'stopped');
      expect(manager.state).toBe('stopped');
      await advance();
      expect({
        jobs: manager.jobs(),
        processes: [...host.groups].flatMap((group) => group.processes()),
        timers: host.clock.pending,
        descriptors: host.descriptors.open.size,
        watches: host.watches.size,
        faults: world.events.filter(
          ({ kind, message }) => kind === 'notice' && /internal error|listener failed/.test(message),
        ),
      }).toEqual({ jobs: [], processes: [], timers: 0, descriptors: 0, watches: 0, faults: [] });
    },
  };
}
