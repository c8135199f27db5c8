// Turns a command and its unit's settings into the script that a keeper runs.

import { Root } from '../../../base/root.js';
import type { Launch } from '../../../engine/host.js';
import { managerUid } from '../../../linux/proc.js';
import { SetUpFailure } from '../../../linux/set-up-failure.js';
import { close } from '../../../linux/syscall.js';
import { realDisk, thisSystem } from '../../../load/disk.js';
import { DEFAULT_PATH, findProgram } from '../../../load/search/programs.js';
import { expandArguments } from '../../../unit/command-line.js';
import type { ExecSettings } from '../../../unit/directives/exec.js';
import { defaultsOf, setsNothing } from '../../../unit/directives/table.js';
import { EXIT_CODE } from '../../../unit/exit-status.js';
import type { Confinement } from '../cgroups/confinement.js';
import { Script } from '../processes/keeper-protocol.js';
import { addDirectoryFallbacks, directoryVariables, hasDirectories } from './directories.js';
import { environmentOf } from './environment.js';
import type { Identity } from './identity.js';
import { effectiveSettings } from './mounts.js';
import { addNamespaces, addUserNamespace } from './namespaces.js';
import { checkPamService } from './pam.js';
import { addPlacement } from './placement.js';
import { addGroups, addNoNewPrivileges, addPrivileges, type Scope } from './privileges.js';
import type { Provided } from './provide.js';
import type { Run } from './run.js';
import { filtersOf } from './seccomp/filters.js';
import { Streams } from './streams.js';
import { typeOfTerminal } from './tty.js';
import { addLimits, addTuning } from './tuning.js';
import { recordLogin } from './utmp.js';

export interface Prepared {
  readonly script: Script;
  /** The reading end of the command's output, which the caller now owns. */
  readonly outputFd?: number;
  readonly hasTerminal?: boolean;
  readonly onForked?: (pid: number) => void;
}

/** How the command can reach the manager. */
export interface Sockets {
  readonly notifyPath: string | undefined;
  readonly hasJournal: boolean;
}

const SET_FILTER = 1;

/**
 * Throws where no process can be made. What systemd would find out only after the fork gives a script that fails in
 * the same way, since Type=simple counts as started by then.
 */
export function prepare(
  launch: Launch,
  provided: () => Provided,
  run: Run,
  sockets: Sockets,
  borrowed: number[],
  confinement: Pick<Confinement, 'join'>,
): Prepared {
  const script = new Script(run.setting.strict);
  const streams = new Streams(launch, script, borrowed);
  try {
    const given = provided();
    const { identity } = given;
    const ofCgroup = confinement.join(launch, identity, script);
    fill(launch, given, run, sockets, script, streams, ofCgroup);
    const { exec } = launch.unit;
    const isLogin = exec.UtmpIdentifier !== undefined && launch.role === 'ExecStart';
    return {
      script,
      outputFd: streams.logFd,
      hasTerminal: streams.hasOwnTerminal,
      onForked: isLogin ? (pid) => recordLogin(exec, identity.user?.name ?? 'root', pid, run) : undefined,
    };
  } catch (error) {
    if (streams.logFd !== undefined) close(streams.logFd);
    if (!(error instanceof SetUpFailure)) throw error;
    return { script: Script.failing(error.exitCode, error.message) };
  }
}

function scopeOf({ unit, role, command }: Launch): Scope & { readonly changesRoot: boolean } {
  const isSideCommand = unit.type === 'service' && role !== 'ExecStart';
  const isRestricted = command.privileges !== 'full' && !(isSideCommand && unit.service.PermissionsStartOnly);
  const changesRoot = command.privileges !== 'full' && !(isSideCommand && unit.service.RootDirectoryStartOnly);
  return { isRestricted, changesRoot, changesUser: isRestricted && command.privileges === 'normal' };
}

/** The order matters: each step needs privileges that a later one gives up. */
function fill(
  launch: Launch,
  { identity, directories, credentials }: Provided,
  run: Run,
  { notifyPath, hasJournal }: Sockets,
  script: Script,
  streams: Streams,
  ofCgroup: readonly [string, string][],
): void {
  const { unit, command } = launch;
  const scope = scopeOf(launch);
  const exec: ExecSettings =
    scope.changesRoot || !unit.exec.RootDirectory
      ? effectiveSettings(unit.exec)
      : Object.create(effectiveSettings(unit.exec), { RootDirectory: { value: undefined } });
  if (exec.RootImage && scope.changesRoot)
    throw new SetUpFailure(
      'RootImage= is not supported, and running outside the image would be wrong',
      EXIT_CODE.NAMESPACE,
    );
  if (scope.isRestricted) for (const { setting, reason } of unit.unenforced) run.unapplied([setting], reason);

  run.state.account = { user: identity.user, login: identity.login };
  run.state.uid = identity.uid ?? managerUid();

  const provided = hasDirectories(exec) ? directoryVariables(exec, run) : [];
  provided.push(...ofCgroup);
  if (credentials) provided.push(['CREDENTIALS_DIRECTORY', credentials]);
  if (notifyPath) provided.push(['NOTIFY_SOCKET', notifyPath]);
  const journalStream = hasJournal && !exec.RootDirectory ? streams.journalStream(identity) : undefined;
  if (journalStream) provided.push(['JOURNAL_STREAM', journalStream]);
  if (streams.terminal) provided.push(['TERM', typeOfTerminal(streams.terminal)]);
  if (streams.hasOwnTerminal && !run.setting.environment.has('TERM')) provided.push(['TERM', 'xterm']);
  if (streams.passed.length > 0)
    provided.push(
      ['LISTEN_FDS', String(streams.passed.length)],
      ['LISTEN_FDNAMES', streams.passed.map(({ name }) => name).join(':')],
    );
  const environment = environmentOf(launch, identity, run, provided);
  const ownPids = [
    'SYSTEMD_EXEC_PID',
    ...(streams.passed.length > 0 ? ['LISTEN_PID'] : []),
    ...(launch.variables.WATCHDOG_USEC ? ['WATCHDOG_PID'] : []),
  ].filter((name) => !exec.UnsetEnvironment.includes(name) && !environment.has(name));

  const seesThroughTraps = unit.type === 'mount' && run.setting.setsTraps;
  if (!script.takesTerminal && !seesThroughTraps)
    script.add({ exitCode: EXIT_CODE.SETSID, what: 'cannot start a session' }, 'setsid', []);
  streams.connect(identity);
  const isolated = scope.isRestricted ? addNamespaces(exec, { directories, credentials }, script, run) : undefined;
  if (directories.length > 0 && scope.isRestricted) addDirectoryFallbacks(exec, directories, isolated, script);
  addTuning(exec, script);
  addPlacement(exec, script, run);
  addLimits(scope.isRestricted ? exec : UNRESTRICTED, script, run);
  if (scope.changesUser) checkPamService(unit, identity);
  if (scope.changesUser) addGroups(identity, script);
  const ownUsers = scope.isRestricted ? addUserNamespace(exec, identity, script) : undefined;
  if (exec.RootDirectory)
    script.add({ exitCode: EXIT_CODE.CHROOT, what: `cannot change the root to ${exec.RootDirectory}` }, 'chroot', [
      exec.RootDirectory,
    ]);
  const isAdministrator = addPrivileges(exec, identity, { ...scope, ownUsers }, script, run);
  addWorkingDirectory(exec, identity, run, script);

  const filters = scope.isRestricted && !setsNothing(exec) ? filtersOf(exec, (message) => run.warn(message)) : [];
  // The kernel takes a filter only from a process that can gain nothing by it.
  if ((scope.isRestricted && exec.NoNewPrivileges) || (filters.length > 0 && !isAdministrator))
    addNoNewPrivileges(script);
  // systemd implies the setting for other users too, but never for root.
  if (filters.length > 0 && !isAdministrator && !exec.NoNewPrivileges && (identity.uid ?? managerUid()) === 0)
    run.adjusted(
      'NoNewPrivileges',
      `it is turned on, as ${filters[0]?.settings[0]}= needs that without CAP_SYS_ADMIN; sudo and other setuid programs gain nothing`,
    );
  for (const { settings, program } of filters)
    script.add({ settings, exitCode: EXIT_CODE.SECCOMP }, 'seccomp', [SET_FILTER, 0, { filter: program }]);

  const program = locate(
    command.program,
    exec,
    run.setting.isSystem ? DEFAULT_PATH : `${environment.get('PATH') ?? ''}:${DEFAULT_PATH}`,
  );
  const argv = expandArguments(command, environment);
  const variables: string[] = [];
  environment.forEach((value, name) => void variables.push(`${name}=${value}`));
  for (const name of ownPids) variables.push(`${name}=`);
  const args = [
    program,
    { strings: argv.length > 0 ? argv : [program], ownPids: 0 },
    { strings: variables, ownPids: ownPids.length },
  ];
  script.add({ exitCode: EXIT_CODE.EXEC, what: `cannot run ${program}` }, 'execve', args);
}

const UNRESTRICTED = defaultsOf('exec') as ExecSettings;

function addWorkingDirectory(
  { WorkingDirectory, RootDirectory }: ExecSettings,
  { user }: Identity,
  { setting }: Run,
  script: Script,
): void {
  const usual = { path: setting.isSystem || RootDirectory ? '/' : (setting.workingFolder ?? '~'), optional: true };
  const { path: written, optional } = WorkingDirectory ?? usual;
  const path = written === '~' ? (user?.home ?? setting.home()) : written;
  if (RootDirectory) script.add({ exitCode: EXIT_CODE.CHDIR, what: 'cannot enter its root' }, 'chdir', ['/']);
  if (path !== '/')
    script.add(optional ? undefined : { exitCode: EXIT_CODE.CHDIR, what: `cannot enter ${path}` }, 'chdir', [path]);
}

function locate(program: string, { ExecSearchPath, RootDirectory = '' }: ExecSettings, usualPath: string): string {
  if (program.startsWith('/')) return program;
  const folders =
    ExecSearchPath.length > 0 ? ExecSearchPath : usualPath.split(':').filter((folder) => folder.startsWith('/'));
  // Under another root the program may come with a bind mount, which does not exist yet.
  const found =
    (RootDirectory && findProgram(new Root(realDisk(RootDirectory)), program, folders)) ||
    findProgram(thisSystem(), program, folders);
  if (found) return found;
  throw new SetUpFailure(`there is no program ${program} on the search path`, EXIT_CODE.EXEC);
}
