import { setTimeout as sleep } from 'node:timers/promises';
import { BootwaveError, messageOf } from '../base/errors.js';
import { Root } from '../base/root.js';
import { BusFront } from '../control/bus/front.js';
import { ControlServer } from '../control/server.js';
import { Manager, type Submission } from '../engine/manager.js';
import type { ManagerEvent, UnitStatus } from '../engine/types.js';
import type { Defaults } from '../engine/units/machine.js';
import { unitNameFor } from '../explain/planned.js';
import { LinuxHost } from '../host/linux/host.js';
import { Journal } from '../journal/journal.js';
import { EVENTS_FILE } from '../journal/text/records.js';
import { UnitLines } from '../journal/unit-lines.js';
import { native } from '../linux/addon.js';
import { randomHex } from '../linux/random.js';
import { passOverRule } from '../load/config/passed-over.js';
import { defaultsFrom } from '../load/config/settings.js';
import { readGivenFile } from '../load/disk.js';
import { systemSpecifiers } from '../load/search/specifiers.js';
import { rulesOf } from '../load/search/systemd-version.js';
import type { Plan } from '../plan/types.js';
import { hostAndPort } from '../unit/directives/socket.js';
import { serviceTypeOf } from '../unit/unit.js';
import type { VersionRules } from '../unit/version-rules.js';
import { Failures } from './failures.js';
import { ProjectEnvironment } from './project/environment.js';
import type { Upkeep } from './project/upkeep.js';
import { chooseRole } from './roles/choose.js';
import type { Role, RoleOptions, Stage } from './roles/role.js';
import { isUsableFolder, RuntimeFolder } from './runtime-folder.js';
import { LiveUnits } from './units.js';

export interface SessionOptions extends RoleOptions {
  readonly lockstep?: boolean;
}

const SETTLING_TIME = 100;

/** One manager with all that it needs around it: its host, its logs, its lock and its API. */
export class Session implements Stage {
  readonly role: Role;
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
  readonly startedAt = Date.now();
  readonly warn = (message: string): void => this.say('warning', message);
  private goals: readonly string[] = [];
  private projectUpkeep: Promise<Upkeep> | undefined;
  private running: Manager | undefined;
  private readonly server = new ControlServer(this);
  private readonly listeners = new Set<(event: ManagerEvent) => void>();
  private readonly lines: UnitLines;
  private busApi: BusFront | undefined;
  private isBooting = true;

  /** Takes the lock, and starts nothing yet. Whoever makes one calls `close`. */
  constructor(private readonly options: SessionOptions) {
    const { layout, settings } = options;
    const role = chooseRole(options);
    const { isSystem, configuration } = role;
    native();
    this.role = role;
    this.folders = role.folders;
    this.rules = rulesOf(layout.systemd);
    this.defaults = defaultsFrom(settings);
    role.begin?.();
    const folder = role.runtimeFolder();
    this.runtime =
      folder === undefined ? folder : new RuntimeFolder(folder, this.folders, layout.project?.marker?.file);
    try {
      this.journal = new Journal({
        folder: [role.logFolder, folder && `${folder}/logs`].find((path) => path && isUsableFolder(path, 0o700)),
        events: folder && `${folder}/${EVENTS_FILE}`,
        isSystem,
        fileSize: settings.LogFileSize,
        files: settings.LogFiles,
        onTrouble: this.warn,
      });
      this.lines = new UnitLines(this.journal, role.logsSuccess);
      this.failures = new Failures(this.journal);
      this.baseEnvironment = new Map([
        ...role.environment(this.runtime?.socket),
        ...Object.entries(options.environment ?? {}),
      ]);
      this.dotenv = new ProjectEnvironment(layout.project, this.baseEnvironment, options.environment);
      this.host = new LinuxHost({
        isSystem,
        workingFolder: layout.project?.folder,
        directories: layout.directories,
        earlierDirectories: layout.earlierDirectories,
        environment: this.baseEnvironment,
        specifiers: systemSpecifiers(layout, new Root(layout.disk)),
        systemdVersion: this.rules.version,
        strict: settings.Strict,
        runtimeFolder: folder,
        stampFolder: role.stampFolder,
        output: (source, lines) => this.journal.write(source, lines),
        onError: (error) => this.say('error', `internal error: ${messageOf(error)}`),
      });
    } catch (error) {
      this.runtime?.release();
      throw error;
    }
    this.units = new LiveUnits(
      layout,
      (path) => this.host.files.isMounted(path),
      async () => configuration?.refresh({ defaults: this.defaults, environment: this.baseEnvironment }, this.warn),
      (unit) => configuration?.applyTo(unit) ?? unit,
    );
  }

  get isRunning(): boolean {
    return this.running !== undefined;
  }

  get manager(): Manager {
    if (!this.running) throw new BootwaveError('the manager has not started yet');
    return this.running;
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
    const { settings, lockstep } = this.options;
    const { role, host } = this;
    for (const warning of this.dotenv.warnings) this.warn(warning);
    await role.prepare?.(this);
    this.running = new Manager({
      witness: (subject, what) => this.lines.take(subject, what),
      host,
      units: await this.units.reload(),
      jobs: settings.Jobs,
      lockstep,
      defaults: this.defaults,
      isPassedOver: passOverRule(settings, host.files.mountRefusal() === undefined),
      refreshUnits: () => this.units.openIfStale(),
      reloadUnits: () => this.units.reload(),
    });
    this.running.subscribe((event) => this.emit(event));
    role.attach?.(this);
    await this.listen();
    this.busApi = new BusFront(this, host.poller, () => role.servesLogins?.(this) ?? false);
    host.bus.servant = this.busApi;
    if (role.privateSocket) this.busApi.listen(role.privateSocket);
    return this.running;
  }

  /** @param others More units to start, in the order that their dependencies give. `onPlanned` sees each one's plan. */
  boot(word = 'default.target', onPlanned?: (plan: Plan) => void, others: readonly string[] = []): Submission {
    const name = unitNameFor(this.units.current, word);
    this.goals = [name, ...others];
    const submission = this.manager.boot(name, onPlanned, others);
    if (submission.plan.ok) this.role.booting?.(this);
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
    await this.host.endProcesses();
    await this.busApi?.close();
    this.journal.close();
    this.role.close?.();
    this.journal.sink = undefined;
    lastWords?.();
    this.host.close();
    this.runtime?.release();
    await this.server.close();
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
