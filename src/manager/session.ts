import { setTimeout as sleep } from 'node:timers/promises';
import type { Cancel } from '../base/cancel.js';
import { BootwaveError, messageOf } from '../base/errors.js';
import { Root } from '../base/root.js';
import { SYSTEM_LOG_FOLDER, stackName } from '../control/location.js';
import type { Controlled } from '../control/routes/route.js';
import { ControlServer } from '../control/server.js';
import { Manager, type Submission } from '../engine/manager.js';
import type { ManagerEvent, UnitStatus } from '../engine/types.js';
import type { Defaults } from '../engine/units/machine.js';
import { unitNameFor } from '../explain/planned.js';
import { LinuxHost } from '../host/linux/host.js';
import { Journal } from '../journal/journal.js';
import { EVENTS_FILE } from '../journal/text/records.js';
import { native } from '../linux/addon.js';
import { randomHex } from '../linux/random.js';
import { passOverRule } from '../load/config/passed-over.js';
import { defaultsFrom, type Settings } from '../load/config/settings.js';
import { readGivenFile } from '../load/install/what-if.js';
import { fallbackRuntimeDirectory, type Layout, userDirectories } from '../load/search/layout.js';
import { systemSpecifiers } from '../load/search/specifiers.js';
import type { UnitStore } from '../load/search/store.js';
import { rulesOf } from '../load/search/systemd-version.js';
import type { Plan } from '../plan/types.js';
import { clearStaleRun } from '../setup/stale-run.js';
import { setUpSystem } from '../setup/system.js';
import { hostAndPort } from '../unit/directives/socket.js';
import type { UnitFile } from '../unit/syntax.js';
import { serviceTypeOf, type Unit } from '../unit/unit.js';
import type { VersionRules } from '../unit/version-rules.js';
import { openBusApi } from './bus.js';
import { Configuration } from './configuration.js';
import { stackEnvironment, systemEnvironment } from './environment.js';
import { Failures } from './failures.js';
import { Logging } from './logging.js';
import { ProjectEnvironment } from './project/environment.js';
import type { Upkeep } from './project/upkeep.js';
import { chooseRuntimeFolder, isUsableFolder, RuntimeFolder, userRuntimeFolder } from './runtime-folder.js';
import { becomeInit, isInit } from './system.js';
import { LiveUnits } from './units.js';
import { checkNoOtherManager, provideUserUnits, reportReady, startLingeringUsers } from './user-managers.js';

export interface SessionOptions {
  readonly layout: Layout;
  readonly settings: Settings;
  readonly lockstep?: boolean;
  /** What tells this stack from others, where its folders do not. */
  readonly stack?: readonly string[];
  /** More variables for the services. */
  readonly environment?: Readonly<Record<string, string>>;
}

const SETTLING_TIME = 100;

/** One manager with all that it needs around it: its host, its logs, its lock and its API. */
export class Session implements Controlled {
  readonly host: LinuxHost;
  readonly journal: Journal;
  readonly failures: Failures;
  readonly runtime: RuntimeFolder | undefined;
  readonly folders: readonly string[];
  readonly defaults: Defaults;
  readonly rules: VersionRules;
  readonly baseEnvironment: Map<string, string>;
  readonly dotenv: ProjectEnvironment;
  readonly units: LiveUnits;
  readonly transientFiles = new Map<string, UnitFile>();
  readonly startedAt = Date.now();
  private goals: readonly string[] = [];
  private projectUpkeep: Promise<Upkeep> | undefined;
  private running: Manager | undefined;
  private readonly server = new ControlServer(this);
  private readonly listeners = new Set<(event: ManagerEvent) => void>();
  private closeBusApi: (() => Promise<void>) | undefined;
  private readonly logging: Logging;
  private stopBeingInit: Cancel | undefined;
  private readonly noteEndOfRun: (() => void) | undefined;

  /** Takes the lock, and starts nothing yet. Whoever makes one calls `close`. */
  constructor(private readonly options: SessionOptions) {
    const { layout, settings } = options;
    const isSystem = layout.kind === 'system';
    native();
    this.folders = layout.kind === 'folders' ? layout.searchPath : [];
    this.rules = rulesOf(layout.systemd);
    this.defaults = defaultsFrom(settings);
    if (isSystem && isInit()) this.noteEndOfRun = clearStaleRun();
    const specifiers = systemSpecifiers(layout, new Root(layout.disk));
    const { Runtime } = layout.directories;
    // Where a user's units keep their state depends on the version of systemd, and the timers' stamps must not move with it.
    const { State } = layout.user ? userDirectories() : layout.directories;
    if (Runtime === fallbackRuntimeDirectory() && !isUsableFolder(Runtime)) {
      throw new BootwaveError(
        `${Runtime} cannot be made, or is another user's; set XDG_RUNTIME_DIR to a folder of your own`,
      );
    }

    const stack = layout.kind === 'folders' ? (options.stack ?? this.folders) : undefined;
    const folder = layout.user ? userRuntimeFolder(Runtime) : chooseRuntimeFolder(stack);
    this.runtime =
      folder === undefined ? undefined : new RuntimeFolder(folder, this.folders, layout.project?.marker?.file);
    try {
      const logFolders = [...(isSystem ? [SYSTEM_LOG_FOLDER] : []), ...(folder ? [`${folder}/logs`] : [])];
      const onTrouble = (message: string): void => this.say('warning', message);
      this.journal = new Journal({
        folder: logFolders.find((path) => isUsableFolder(path, 0o700)),
        events: folder && `${folder}/${EVENTS_FILE}`,
        isSystem,
        fileSize: settings.LogFileSize,
        files: settings.LogFiles,
        onTrouble,
      });
      this.logging = new Logging(this.journal, layout.kind === 'user');
      this.failures = new Failures(this.journal);
      const inherited = isSystem
        ? systemEnvironment(this.rules, settings.PassEnvironment)
        : stackEnvironment(this.runtime?.socket);
      this.baseEnvironment = new Map([...inherited, ...Object.entries(options.environment ?? {})]);
      this.dotenv = new ProjectEnvironment(layout.project, this.baseEnvironment, options.environment);
      this.host = new LinuxHost({
        isSystem,
        workingFolder: layout.project?.folder,
        directories: layout.directories,
        earlierDirectories: layout.earlierDirectories,
        environment: this.baseEnvironment,
        specifiers,
        systemdVersion: this.rules.version,
        strict: settings.Strict,
        runtimeFolder: folder,
        stampFolder: `${State}/bootwave/${stack ? `${stackName(stack)}/` : ''}timers`,
        output: (source, lines) => this.journal.write(source, lines),
        onError: (error) => this.say('error', `internal error: ${messageOf(error)}`),
      });
    } catch (error) {
      this.runtime?.release();
      throw error;
    }
    const warn = (message: string): void => this.say('warning', message);
    const configuration =
      layout.kind === 'folders'
        ? undefined
        : new Configuration(layout, settings, options.environment ?? {}, specifiers, warn);
    this.units = new LiveUnits(
      layout,
      { isMounted: (path) => this.host.files.isMounted(path), transient: this.transientFiles },
      async () => configuration?.refresh({ defaults: this.defaults, environment: this.baseEnvironment }),
      (unit) => configuration?.applyTo(unit) ?? unit,
    );
  }

  get layout(): Layout {
    return this.options.layout;
  }

  get isRunning(): boolean {
    return this.running !== undefined;
  }

  get manager(): Manager {
    if (!this.running) throw new BootwaveError('the manager has not started yet');
    return this.running;
  }

  readFiles(): UnitStore {
    return this.units.readFiles();
  }

  hasChangedOnDisk(unit: Unit, files: UnitStore): boolean {
    return this.units.hasChanged(unit, files);
  }

  stampOf(timer: string): string {
    return this.host.files.stampOf(timer);
  }

  /** The manager's events, and the session's own notices. */
  subscribe(listener: (event: ManagerEvent) => void): void {
    this.listeners.add(listener);
  }

  say(severity: 'error' | 'warning' | 'note', message: string): void {
    this.emit({ kind: 'notice', time: this.host.clock.now(), unit: undefined, severity, message });
  }

  /** Sets the system up, reads the units and opens the API. */
  async prepare(): Promise<Manager> {
    const { layout, settings, lockstep } = this.options;
    const warn = (message: string): void => this.say('warning', message);

    for (const warning of this.dotenv.warnings) warn(warning);
    const finishSetUp = layout.kind === 'system' ? await this.prepareSystem(warn) : undefined;
    if (layout.kind === 'user') {
      checkNoOtherManager(layout);
      await this.logging.relayToSystem(this.host, warn);
    }
    const isPassedOver = passOverRule(settings, this.host.files.mountRefusal() === undefined);
    this.running = new Manager({
      witness: this.logging.witness,
      host: this.host,
      units: await this.units.reload(),
      jobs: settings.Jobs,
      lockstep,
      defaults: this.defaults,
      isPassedOver,
      refreshUnits: () => this.units.openIfStale(),
      reloadUnits: () => this.units.reload(),
    });
    this.running.subscribe((event) => this.emit(event));
    finishSetUp?.(this.running);
    await this.listen();
    this.closeBusApi = openBusApi(this, isPassedOver);
    return this.running;
  }

  /** @param others More units to start, in the order that their dependencies give. `onPlanned` sees each one's plan. */
  boot(word = 'default.target', onPlanned?: (plan: Plan) => void, others: readonly string[] = []): Submission {
    const name = unitNameFor(this.units.current, word);
    this.goals = [name, ...others];
    const submission = this.manager.boot(name, onPlanned, others);
    if (submission.plan.ok && this.layout.kind === 'system') void startLingeringUsers(this);
    if (submission.plan.ok && this.layout.kind === 'user') void reportReady(this);
    return submission;
  }

  async upkeep(): Promise<Upkeep | undefined> {
    const { project } = this.options.layout;
    if (project)
      this.projectUpkeep ??= import('./project/upkeep.js').then(({ Upkeep }) => new Upkeep(this, project, this.goals));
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
  async close(lastWords?: () => void): Promise<void> {
    this.stopBeingInit?.();
    await this.host.endProcesses();
    await this.closeBusApi?.();
    this.logging.close();
    lastWords?.();
    this.host.close();
    this.runtime?.release();
    this.noteEndOfRun?.();
    await this.server.close();
  }

  /** Gives what is to be called once there is a manager. */
  private async prepareSystem(warn: (message: string) => void): Promise<(manager: Manager) => void> {
    this.stopBeingInit = becomeInit(this.options.settings, warn);
    const finishSetUp = await setUpSystem(this.host, this.layout, warn);
    // The journal's folder is named after the machine id, and belongs to a group that sysusers.d may only now have made.
    await this.logging.standInForJournald(this.host, warn);
    provideUserUnits(warn);
    return finishSetUp;
  }

  private async listen(): Promise<void> {
    const { Listen, TokenFile } = this.options.settings;
    if (this.runtime) await this.server.listenLocally(this.runtime.socket);
    else
      this.say(
        'warning',
        'neither /run, /tmp nor /dev/shm can be written, so there is no control socket and no log is kept',
      );
    if (!Listen) return;
    const given = TokenFile === undefined ? process.env.BOOTWAVE_TOKEN || undefined : readGivenFile(TokenFile).trim();
    if (given === '') throw new BootwaveError(`${TokenFile} is empty; put the token in it`, 2);
    const token = given ?? randomHex(32);
    const kept = given === undefined ? this.runtime?.keepSecret('token', `${token}\n`) : undefined;
    const { host, port } = await this.server.listenOnTcp(Listen, token);
    this.say(
      'note',
      `the API listens on http://${hostAndPort(host, port)}${kept ? `, and its token is in ${kept}` : ''}`,
    );
  }

  private emit(event: ManagerEvent): void {
    this.failures.take(event);
    this.logging.take(event);
    for (const listener of this.listeners) listener(event);
  }
}
