import { setTimeout as sleep } from 'node:timers/promises';
import { BootwaveError, messageOf, stackOf } from '../base/errors.js';
import type { Records } from '../base/records.js';
import { Root } from '../base/root.js';
import { BusFront } from '../control/bus/front.js';
import type { Crash, Lineage, ServiceTerminals } from '../control/controlled.js';
import type { ServiceSurroundings } from '../control/replies.js';
import { ControlServer } from '../control/server.js';
import type { ManagerOptions, Resumed } from '../engine/manager.js';
import { Manager, type Submission } from '../engine/manager.js';
import type { ManagerEvent, UnitStatus } from '../engine/types.js';
import type { Defaults } from '../engine/units/machine.js';
import { unitNameFor } from '../explain/planned.js';
import type { UnitProvider } from '../graph/types.js';
import { LinuxHost } from '../host/linux/host.js';
import { kernelTime } from '../host/linux/machine/clock.js';
import { Journal } from '../journal/journal.js';
import { EVENTS_FILE } from '../journal/text/records.js';
import { UnitLines } from '../journal/unit-lines.js';
import { native } from '../linux/addon.js';
import type { Anchor } from '../linux/anchor.js';
import { Lasting } from '../linux/lasting/lasting.js';
import { secretHex } from '../linux/random.js';
import { isOutOfSpace } from '../linux/syscall.js';
import { passOverRule } from '../load/config/passed-over.js';
import { defaultsFrom } from '../load/config/settings.js';
import { readGivenFile } from '../load/disk.js';
import { systemSpecifiers } from '../load/search/specifiers.js';
import { rulesOf } from '../load/search/systemd-version.js';
import type { Plan } from '../plan/types.js';
import { hostAndPort } from '../unit/directives/socket.js';
import type { ServiceUnit } from '../unit/unit.js';
import { serviceTypeOf } from '../unit/unit.js';
import type { VersionRules } from '../unit/version-rules.js';
import { crashOf } from './crash.js';
import { Failures } from './failures.js';
import { ProjectState } from './project/state.js';
import type { Beginning, Upkeep } from './project/upkeep.js';
import { chooseRole } from './roles/choose.js';
import type { Role, RoleOptions, Stage } from './roles/role.js';
import { isUsableFolder, RuntimeFolder } from './runtime-folder.js';
import { LiveUnits } from './units.js';

export interface SessionOptions extends RoleOptions {
  readonly lockstep?: boolean;
  readonly holds?: ManagerOptions['holds'];
  /** What the `up` that starts this manager asks for. */
  readonly beginning?: Beginning;
  /** Undefined for a program that is its own manager. */
  readonly anchor?: Anchor;
  /** Ends this process, so that the anchor can run that command in its own place. */
  readonly handOver?: (command: [string, ...string[]]) => void;
}

/** What a session keeps for the next manager, besides what its parts keep. */
interface SessionRecord {
  readonly startedAt: number;
  readonly clockOrigin: number;
  readonly token?: string;
  readonly lastCrash?: Crash;
  /** What the generators have made of the environment. Undefined while they run. */
  readonly generated?: readonly (readonly [string, string])[];
}

const DEFAULT_GOAL = 'default.target';
const SETTLING_TIME = 100;
/** Has the processes whose units are no longer known. */
const SALVAGE_UNIT = 'salvaged.service';

/** One manager with all that it needs around it: its host, its logs, its lock and its API. */
export class Session implements Stage {
  readonly role: Role;
  readonly lasting: Lasting;
  readonly records: Records;
  readonly host: LinuxHost;
  readonly journal: Journal;
  readonly failures: Failures;
  readonly runtime: RuntimeFolder | undefined;
  readonly folders: readonly string[];
  readonly defaults: Defaults;
  readonly rules: VersionRules;
  readonly baseEnvironment: Map<string, string>;
  readonly project: ProjectState | undefined;
  readonly units: LiveUnits;
  readonly warn = (message: string): void => this.say('warning', message);
  goals: readonly string[] = [];
  private record: SessionRecord;
  private projectUpkeep: Promise<Upkeep> | undefined;
  private running: Manager | undefined;
  private readonly server: ControlServer;
  private readonly listeners = new Set<(event: ManagerEvent) => void>();
  private readonly lines: UnitLines;
  private readonly busApi: BusFront;
  /** The warnings from before there was anyone to tell. */
  private readonly early: string[] = [];
  private isBooting = true;

  /** Takes the lock, and starts nothing yet. Whoever makes one calls `close`. */
  constructor(private readonly options: SessionOptions) {
    const { layout, settings } = options;
    const role = chooseRole(options);
    const { isSystem, configuration } = role;
    native();
    const lasting = new Lasting(options.anchor);
    const { records } = lasting;
    this.lasting = lasting;
    this.records = records;
    this.record = records.earlier<SessionRecord>('session').get('state') ?? {
      startedAt: Date.now(),
      clockOrigin: kernelTime(),
    };
    this.update({});
    this.role = role;
    this.folders = role.folders;
    this.rules = rulesOf(layout.systemd);
    this.defaults = defaultsFrom(settings);
    const warnLater = (message: string): void => (this.running ? this.warn(message) : void this.early.push(message));
    role.begin?.(lasting, warnLater);
    const folder = role.runtimeFolder(warnLater);
    this.runtime =
      folder === undefined ? folder : new RuntimeFolder(folder, lasting, warnLater, this.folders, layout.project);
    try {
      this.journal = new Journal({
        folder: [role.logFolder, folder && `${folder}/logs`].find((path) => path && isUsableFolder(path, 0o700)),
        events: folder && `${folder}/${EVENTS_FILE}`,
        isSystem,
        records,
        isTransient: (unit) => this.units.transientFiles.has(unit),
        fileSize: settings.LogFileSize,
        files: settings.LogFiles,
        onTrouble: this.warn,
      });
      this.lines = new UnitLines(this.journal, role.logsSuccess, records);
      this.failures = new Failures(this.journal, records);
      this.baseEnvironment = new Map([
        ...role.environment(this.runtime?.socket),
        ...Object.entries(options.environment ?? {}),
      ]);
      this.project = layout.project && new ProjectState(layout.project, options, this.baseEnvironment, records);
      this.host = new LinuxHost({
        isSystem,
        setsTraps: role.setsTraps,
        workingFolder: layout.project?.folder,
        portsOf: (unit) => this.project?.dotenv.ownPortsOf(unit, this.warn) ?? [],
        directories: layout.directories,
        earlierDirectories: layout.earlierDirectories,
        environment: this.baseEnvironment,
        specifiers: systemSpecifiers(layout, new Root(layout.disk)),
        systemdVersion: this.rules.version,
        strict: settings.Strict,
        runtimeFolder: folder,
        stampFolder: role.stampFolder,
        lasting,
        clockOrigin: this.record.clockOrigin,
        output: (source, lines, at) => this.journal.write(source, lines, at),
        earlierOutput: (unit, run) => this.journal.recovery?.outputOf(this.journal.store, unit, run) ?? Buffer.alloc(0),
        onError: (error) => this.say('error', `internal error: ${stackOf(error)}`),
      });
    } catch (error) {
      if (!lasting.isResuming) this.runtime?.release();
      throw error;
    }
    this.units = new LiveUnits(
      layout,
      records,
      (path) => this.host.files.isMounted(path),
      () => this.configure(),
      (unit) => configuration?.applyTo(unit, this.host.cgroupRoot !== undefined) ?? unit,
    );
    this.server = new ControlServer(this, lasting);
    this.busApi = new BusFront(this, this.host.poller, () => role.servesLogins?.(this) ?? false);
    this.host.bus.servant = this.busApi;
  }

  get startedAt(): number {
    return this.record.startedAt;
  }

  get lineage(): Lineage {
    const { pid = process.pid, replaced = 0 } = this.lasting.anchor ?? {};
    return { anchorPid: pid, replaced, lastCrash: this.record.lastCrash };
  }

  get isRunning(): boolean {
    return this.running !== undefined;
  }

  get manager(): Manager {
    if (!this.running) throw new BootwaveError('the manager has not started yet');
    return this.running;
  }

  get terminals(): ServiceTerminals {
    return this.host.terminals;
  }

  surroundingsOf(unit: ServiceUnit): Promise<ServiceSurroundings> {
    return this.host.surroundingsOf(unit, this.manager.environment);
  }

  /** The manager's events, and the session's own notices. */
  subscribe(listener: (event: ManagerEvent) => void): void {
    this.listeners.add(listener);
  }

  say(severity: 'error' | 'warning' | 'note', message: string): void {
    this.emit({ kind: 'notice', time: this.host.clock.now(), unit: undefined, severity, message });
  }

  /** Sets the system up and finds the units. `open` comes next. */
  async prepare(): Promise<Manager> {
    for (const trouble of this.early) this.warn(trouble);
    await this.host.openCgroups();
    await this.role.prepare?.(this);
    this.noteCrash();
    this.startEngine(await this.units.reload());
    if (this.project) (await this.upkeep())?.begin(this.options.beginning);
    return this.manager;
  }

  /** Waits until the system is set up, and opens the API. Meanwhile it reads the units that a boot of `word` needs. */
  async open(word = DEFAULT_GOAL): Promise<void> {
    const setUp = this.role.unfinishedSetUp?.();
    try {
      if (setUp) this.manager.keep(unitNameFor(this.units.current, word));
    } finally {
      await setUp;
    }
    await this.listen();
  }

  /**
   * In place of `prepare`, `open` and `boot`: goes on from where an earlier manager was. All that takes a wait comes first, since no
   * event may be handled until every part has its state back.
   */
  async resume(): Promise<Resumed> {
    const { lasting, role, host, records, journal } = this;
    const { generated } = this.record;
    await host.openCgroups();
    await journal.recover();
    const resumeBus = await this.busApi.prepareToResume();
    const transient = this.units.transientFiles.size > 0 && (await import('../control/transient/units.js'));
    await role.prepare?.(this);
    role.configuration?.restore(
      { defaults: this.defaults, environment: this.baseEnvironment },
      generated ?? [...this.baseEnvironment],
    );
    this.noteCrash();
    const manager = this.startEngine(this.units.open());
    if (transient) transient.transientUnitsOf(this);
    resumeBus();
    const resumed = manager.resume();
    host.resume(manager.unit(SALVAGE_UNIT));
    this.goals = resumed.units;
    this.isBooting = manager.state === 'starting';
    journal.resumed(manager.state === 'stopping');
    if (this.isBooting) role.booting?.(this);
    if (records.earlier('upkeep').size > 0) await this.upkeep();
    lasting.resumed();
    if (role.configuration && !generated) void manager.reload();
    await this.listen();
    return resumed;
  }

  /** @param others More units to start, in the order that their dependencies give. `onPlanned` sees each one's plan. */
  boot(word?: string, onPlanned?: (plan: Plan) => void, others: readonly string[] = []): Submission {
    const [first = DEFAULT_GOAL, ...fallbacks] = word === undefined ? (this.role.goals ?? []) : [word];
    const attempt = (goal: string): Submission => {
      this.goals = [goal, ...others];
      return this.manager.boot(goal, onPlanned, others);
    };
    let submission = attempt(unitNameFor(this.units.current, first));
    for (const fallback of fallbacks) {
      if (submission.plan.ok) break;
      this.say('error', `${submission.plan.unit} cannot be planned, so the boot goes to ${fallback}`);
      submission = attempt(fallback);
    }
    if (submission.plan.ok) this.role.booting?.(this);
    if (submission.plan.ok || fallbacks.length === 0) this.lasting.markBooted();
    return submission;
  }

  async reexecute(): Promise<void> {
    const { anchor, handOver } = this.options;
    const command = anchor && (await (await import('./successor.js')).findSuccessor(anchor));
    await this.manager.reload();
    if (!command) return;
    this.server.stopAccepting();
    this.busApi.stopAccepting();
    setImmediate(
      () => void Promise.all([this.server.close(true), this.busApi.close(true)]).then(() => handOver?.(command)),
    );
  }

  async upkeep(): Promise<Upkeep | undefined> {
    const { project } = this;
    if (project) this.projectUpkeep ??= import('./project/upkeep.js').then(({ Upkeep }) => new Upkeep(this, project));
    return this.projectUpkeep;
  }

  /**
   * Whether nothing that the boot's unit requires has failed. A Type=simple service counts as started before its program
   * runs, so where there is one, it gets a moment to fail.
   */
  async requirementsHold(): Promise<boolean> {
    const { manager } = this;
    const isUnproven = ({ name }: UnitStatus): boolean => {
      const unit = manager.graph.get(name);
      return unit?.type === 'service' && serviceTypeOf(unit) === 'simple';
    };
    if (manager.requirements().some(isUnproven)) await this.settle();
    const hasFailed = ({ activeState, subState, result }: UnitStatus): boolean =>
      activeState === 'failed' || (subState === 'auto-restart' && result !== 'success');
    return manager.state !== 'stopping' && manager.state !== 'stopped' && !manager.requirements().some(hasFailed);
  }

  /** Gives the services that were started last a moment to show that they cannot run. */
  settle(): Promise<void> {
    return sleep(SETTLING_TIME);
  }

  /** Ends every process that is left, and lets go of everything. `lastWords` runs when no more output can come. */
  async close(lastWords?: () => Promise<void>): Promise<void> {
    await (this.role.endProcesses?.(this) ?? this.host.endProcesses());
    await this.busApi.close();
    this.journal.close();
    this.role.close?.();
    this.journal.sink = undefined;
    await lastWords?.();
    this.host.close();
    this.runtime?.release();
    await this.server.close();
  }

  private update(change: Partial<SessionRecord>): void {
    this.record = { ...this.record, ...change };
    this.records.put('session', 'state', this.record);
  }

  private async configure(): Promise<void> {
    const { configuration } = this.role;
    if (!configuration) return;
    this.update({ generated: undefined });
    await configuration.refresh({ defaults: this.defaults, environment: this.baseEnvironment }, this.warn);
    this.update({ generated: [...this.baseEnvironment] });
  }

  private startEngine(units: UnitProvider): Manager {
    const { settings, lockstep, holds } = this.options;
    const { host, records } = this;
    this.running = new Manager({
      witness: (subject, what) => this.lines.take(subject, what),
      host,
      records,
      units,
      project: this.project,
      jobs: settings.Jobs,
      lockstep,
      holds,
      defaults: this.defaults,
      isPassedOver:
        this.role.isPassedOver ??
        passOverRule(settings, host.files.mountRefusal() === undefined, process.geteuid?.() === 0),
      refreshUnits: (isForced) => this.units.openIfStale(isForced),
      reloadUnits: () => this.units.reload(),
    });
    this.running.subscribe((event) => this.emit(event));
    this.role.attach?.(this);
    return this.running;
  }

  private noteCrash(): void {
    const [lastCrash, { damage }] = [crashOf(this.lasting), this.lasting];
    if (lastCrash) this.update({ lastCrash });
    if (lastCrash)
      this.say(
        'error',
        `the manager has been replaced, as ${lastCrash.cause}${lastCrash.stack?.replace(/^.*/, '') ?? ''}`,
      );
    if (damage)
      this.say(
        'error',
        `the states of all units are lost, as the earlier manager's records are damaged: ${damage}. Every process runs on, and ends with the manager`,
      );
  }

  private async listen(): Promise<void> {
    const { Listen, TokenFile } = this.options.settings;
    if (this.role.privateSocket) this.busApi.listen(this.role.privateSocket, this.lasting);
    if (this.runtime)
      try {
        this.server.listenLocally(this.runtime.socket, this.host.poller);
      } catch (error) {
        if (!isOutOfSpace(error)) throw error;
        this.warn(`there is no control socket: ${messageOf(error)}`);
      }
    else
      this.say(
        'warning',
        'neither /run, /tmp nor /dev/shm can be written, so there is no control socket and no log is kept',
      );
    if (!Listen) return;
    if (this.record.token) return void (await this.server.listenOnTcp(Listen, this.record.token));
    const given = TokenFile === undefined ? process.env.BOOTWAVE_TOKEN || undefined : readGivenFile(TokenFile).trim();
    if (given === '') throw new BootwaveError(`${TokenFile} is empty; put the token in it`, 2);
    const token = given ?? secretHex(32);
    const kept = given === undefined ? this.runtime?.keepSecret('token', `${token}\n`) : undefined;
    const { host, port } = await this.server.listenOnTcp(Listen, token);
    this.update({ token });
    this.say(
      'note',
      `the API listens on http://${hostAndPort(host, port)}${kept ? `, and its token is in ${kept}` : ''}`,
    );
  }

  private emit(event: ManagerEvent): void {
    this.failures.take(event);
    if (event.kind === 'notice') this.journal.notice(event.unit, event.severity, event.message);
    else if (event.kind === 'system-changed') {
      if (this.isBooting && (event.state === 'running' || event.state === 'degraded'))
        this.lines.bootFinished(event.time);
      this.isBooting = false;
      this.journal.batches.setBusy(event.state === 'stopping');
    }
    for (const listener of this.listeners) listener(event);
  }
}
