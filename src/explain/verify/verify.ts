import { BootwaveError } from '../../base/errors.js';
import { didYouMean } from '../../base/suggest.js';
import { DependencyGraph } from '../../graph/graph.js';
import { isVendorPath } from '../../graph/origin.js';
import { CRYPTTAB } from '../../load/generators/crypttab.js';
import { FileStates } from '../../load/install/state.js';
import { withChanges } from '../../load/install/what-if.js';
import { UnitStore } from '../../load/search/store.js';
import { describeCycle } from '../../plan/diagnostics.js';
import { type Diagnostic, uniqueDiagnostics } from '../../unit/diagnostic.js';
import { isTemplate, templateOf, withInstance } from '../../unit/names.js';
import { assignmentsOf, positionOf, type Unit } from '../../unit/unit.js';
import { explainCycles } from '../cycles.js';
import { checkLimits } from '../limits.js';
import { awaitsGenerator, type Planned, planBoot, unitsInUse } from '../planned.js';
import { excuseSkipped } from '../skipped.js';
import { checkDependencies } from './dependency-checks.js';
import { checkExtension } from './extension.js';
import { SystemChecks } from './system-checks.js';
import { checkText } from './text-checks.js';

export interface VerifyOptions {
  /** With none, the whole system. */
  readonly units: readonly string[];
  /** Units that are not installed, so that nobody expects them to be enabled. */
  readonly uninstalled?: readonly string[];
}

export interface Verification {
  readonly checked: number;
  readonly diagnostics: readonly Diagnostic[];
}

/** A template is checked through a made-up instance. */
const STAND_IN = 'i';

/** Advice on style. In a whole system, it is not given about the files that packages ship. */
const ADVICE = [
  'missing-wanted',
  'requires-without-order',
  'network-online-not-pulled',
  'not-enabled',
  'shell-syntax',
  'missing-file',
  'exec-start-not-reset',
  'trailing-comment',
  'no-effect',
  'idle-limit',
  'unsupported-key',
];

/** The units that crypttab gives are worded by a generator, and so count as a package's. */
const isShipped = (path: string | undefined): boolean =>
  path === CRYPTTAB || (path !== undefined && isVendorPath(path));

const NO_UNITS: Diagnostic = {
  severity: 'error',
  code: 'no-units',
  message: 'there is no unit file, init script or line of fstab, so nothing was checked',
};

const emptyFileOf = ({ diagnostics }: Unit): Diagnostic | undefined =>
  diagnostics.find(({ code }) => code === 'empty-file');

export function verify(store: UnitStore, options: VerifyOptions): Verification {
  const boot = planBoot(store);
  const checker = new Checker(boot, options);
  return options.units.length > 0 ? verifyNamed(checker, boot, options.units) : verifySystem(checker, boot);
}

function verifySystem(checker: Checker, boot: Planned): Verification {
  const { store, plan } = boot;
  const started = unitsInUse(boot);
  const inUse = new Set([...started, ...plan.decisions.refusals.map(({ unit }) => unit)]);
  const withInstances = new Set(started.map(templateOf));
  const names = [...inUse, ...store.fileNames().filter((name) => !withInstances.has(name))];
  const loaded = [...new Set(names.map((name) => checker.load(name)))];
  const units = loaded.filter(
    (unit) => unit.files.length > 0 && (inUse.has(unit.name) || !unit.files.every(({ path }) => isShipped(path))),
  );
  const found = units
    .flatMap((unit) => checker.check(unit))
    .filter(({ code, file }) => !(isShipped(file) && ADVICE.includes(code)));
  const aboutBoot = plan.diagnostics.filter(
    ({ code }) => code === 'newer-systemd' || (code === 'no-plan' && !awaitsGenerator(boot)),
  );
  const diagnostics = [
    ...(store.isEmpty ? [NO_UNITS] : []),
    ...store.diagnostics,
    ...store.names.diagnostics.values(),
    ...found,
    ...loaded.flatMap((unit) => emptyFileOf(unit) ?? []),
    ...aboutBoot,
    ...cycleDiagnostics(boot, () => true),
  ];
  return { checked: units.length, diagnostics: uniqueDiagnostics(diagnostics) };
}

function verifyNamed(checker: Checker, boot: Planned, names: readonly string[]): Verification {
  const { store } = boot;
  const units = [...new Set(names.map((name) => checker.load(name)))];
  const found = units.flatMap((unit): Diagnostic[] => {
    if (unit.loadState === 'masked')
      return [
        emptyFileOf(unit) ?? {
          severity: 'warning',
          code: 'not-found',
          unit: unit.name,
          file: unit.fragmentPath,
          message: `${unit.name} is masked by ${unit.fragmentPath}, so it cannot start; unmask it to have it checked`,
        },
      ];
    if (unit.loadState !== 'not-found') return checker.check(unit);
    return [
      ...unit.diagnostics,
      {
        severity: 'error',
        code: 'not-found',
        unit: unit.name,
        message: `${unit.name} was not found${didYouMean(unit.name, store.fileNames())}`,
      },
    ];
  });
  // A cycle may show only once the units are enabled, or only when one is started by itself.
  const loaded = units.filter(({ loadState }) => loadState === 'loaded').map(({ name }) => name);
  const plans = [bootWithEnabled(boot, loaded), ...loaded.map((name) => checker.planOf(name))];
  const cycles = plans.flatMap((planned) =>
    cycleDiagnostics(planned, (members) => members.some((member) => loaded.includes(member))),
  );
  const once = new Map(cycles.reverse().map((diagnostic) => [diagnostic.message.split(';')[0], diagnostic]));
  return { checked: units.length, diagnostics: uniqueDiagnostics([...found, ...once.values()]) };
}

function bootWithEnabled(boot: Planned, enable: readonly string[]): Planned {
  try {
    return planBoot(new UnitStore(withChanges(boot.store.layout, { enable })));
  } catch (error) {
    if (error instanceof BootwaveError) return boot;
    throw error;
  }
}

function cycleDiagnostics(planned: Planned, concerns: (units: readonly string[]) => boolean): Diagnostic[] {
  if (!planned.plan.cycles.some(({ units }) => concerns(units))) return [];
  return explainCycles(planned)
    .filter(({ units }) => concerns(units))
    .map((cycle) => {
      // A plan goes on without the dropped job, but a check is there to find just such faults.
      const diagnostic: Diagnostic = { ...describeCycle(planned.graph, cycle), severity: 'error' };
      return cycle.fixes.length > 0
        ? { ...diagnostic, message: `${diagnostic.message}; fix: ${cycle.fixes.join(', or ')}` }
        : diagnostic;
    });
}

class Checker {
  /** Apart from the boot's own graph, which must hold only what the boot reaches. */
  private readonly graph: DependencyGraph;
  private readonly system: SystemChecks;
  private readonly states: FileStates;
  private readonly started: ReadonlySet<string>;
  private readonly standIns = new Set<string>();

  constructor(
    private readonly boot: Planned,
    private readonly options: VerifyOptions,
  ) {
    this.graph = new DependencyGraph(boot.store);
    this.system = new SystemChecks(boot.store);
    this.states = new FileStates(boot.store);
    this.started = new Set(boot.plan.jobs.map(({ unit }) => unit));
  }

  load(name: string): Unit {
    const unit = this.graph.load(isTemplate(name) ? withInstance(name, STAND_IN) : name);
    if (isTemplate(name)) this.standIns.add(unit.name);
    return unit;
  }

  planOf(name: string): Planned {
    return planBoot(this.boot.store, name, this.graph);
  }

  check(unit: Unit): Diagnostic[] {
    const text = checkText(unit);
    // The complaint about the comment or comma says it better than one about each stray word.
    const isEcho = ({ code, severity, file, line }: Diagnostic): boolean =>
      code === 'bad-value' &&
      severity === 'warning' &&
      text.some((other) => other.file === file && other.line === line && other.code !== 'shell-syntax');
    const isStarted = (name: string): boolean =>
      this.started.has(name) || this.planOf(unit.name).plan.jobs.some((job) => job.unit === name);
    const outside = [
      ...this.excused(unit, checkDependencies(this.graph, unit, isStarted, this.boot.store)),
      ...this.checkSystem(unit),
      ...this.checkEnabled(unit),
    ];
    return [
      ...unit.diagnostics.filter((diagnostic) => !isEcho(diagnostic)),
      ...text,
      ...checkExtension(unit, this.boot.store),
      ...checkLimits(unit, this.graph),
      ...outside.filter((found) => !this.dependsOnStandIn(unit, found)),
    ];
  }

  /** Only the boot's graph is sure to hold all that requires a unit at boot. */
  private excused(unit: Unit, found: readonly Diagnostic[]): Diagnostic[] {
    return excuseSkipped(found, this.boot.graph.get(unit.name) ? this.boot.graph : this.graph, this.boot.store);
  }

  private checkSystem(unit: Unit): Diagnostic[] {
    if (!('exec' in unit)) return [];
    // A package's unit with conditions expects that what it runs may be missing.
    const isExcused = !this.system.hasPrograms || unit.conditions.length > 0;
    return this.system.check(unit).filter(({ file }) => !(isExcused && isShipped(file)));
  }

  private checkEnabled(unit: Unit): Diagnostic[] {
    const key = unit.install.WantedBy.length > 0 ? 'WantedBy' : 'RequiredBy';
    const { name } = unit;
    if (
      unit.install[key].length === 0 ||
      this.started.has(name) ||
      this.standIns.has(name) ||
      this.options.uninstalled?.includes(name)
    )
      return [];
    if (this.states.of(name) !== 'disabled') return [];
    const message = `${key}= does nothing until the unit is enabled; run: bootwave enable ${name}`;
    return [{ severity: 'warning', code: 'not-enabled', unit: name, ...positionOf(unit, key), message }];
  }

  /** Whether the line uses the instance, so that nothing can be said without a real one. */
  private dependsOnStandIn(unit: Unit, { file, line }: Diagnostic): boolean {
    return (
      this.standIns.has(unit.name) &&
      assignmentsOf(unit).some((each) => each.file === file && each.line === line && /%[iIfnN]/.test(each.value))
    );
  }
}
