// Whether what a unit names is there in its system.

import { isGlob } from '../../base/glob.js';
import { layeredFiles } from '../../base/root.js';
import { isVendorPath } from '../../graph/origin.js';
import { readEnvironmentFiles } from '../../load/config/environment-files.js';
import { DEFAULT_PATH, findProgram } from '../../load/search/programs.js';
import { readOrEmpty } from '../../load/search/specifiers.js';
import type { UnitStore } from '../../load/search/store.js';
import type { ExecCommand } from '../../unit/command-line.js';
import { type Diagnostic, Diagnostics } from '../../unit/diagnostic.js';
import { aboutQuotes } from '../../unit/text.js';
import { type ExecutingUnit, positionOf } from '../../unit/unit.js';

export function commandsOf(unit: ExecutingUnit): ExecCommand[] {
  if (unit.type === 'socket')
    return [
      unit.socket.ExecStartPre,
      unit.socket.ExecStartPost,
      unit.socket.ExecStopPre,
      unit.socket.ExecStopPost,
    ].flat();
  if (unit.type !== 'service') return [];
  const { ExecCondition, ExecStartPre, ExecStart, ExecStartPost, ExecReload, ExecStop, ExecStopPost } = unit.service;
  return [ExecCondition, ExecStartPre, ExecStart, ExecStartPost, ExecReload, ExecStop, ExecStopPost].flat();
}

export class SystemChecks {
  /** False for a tree that holds unit files only. */
  readonly hasPrograms: boolean;
  private readonly users: ReadonlySet<string>;
  private readonly groups: ReadonlySet<string>;

  constructor(private readonly store: UnitStore) {
    const { root } = store;
    this.hasPrograms = findProgram(root, 'sh') !== undefined;
    const declared = layeredFiles(root, 'sysusers.d', '.conf')
      .map((path) => readOrEmpty(root, path))
      .join('\n');
    const names = (file: string, types: string): Set<string> =>
      new Set([
        'root',
        ...(readOrEmpty(root, file).match(/^[^:\n]+/gm) ?? []),
        ...(declared.match(new RegExp(`(?<=^[${types}]!?[ \t]{1,40})\\S+`, 'gm')) ?? []),
      ]);
    this.users = names('/etc/passwd', 'u');
    this.groups = names('/etc/group', 'ug');
  }

  check(unit: ExecutingUnit): Diagnostic[] {
    const found = new Diagnostics();
    for (const each of [
      ...this.programs(
        unit,
        commandsOf(unit).filter(({ ignoresFailure }) => !ignoresFailure),
      ),
      ...this.accounts(unit),
    ])
      found.add({ ...each, unit: unit.name });
    for (const each of this.environmentFiles(unit)) found.adopt({ ...each, unit: unit.name });
    return found.all;
  }

  /** What would end one command before its program runs, in the order in which a start meets each. */
  obstacleTo(unit: ExecutingUnit, command: ExecCommand): Diagnostic | undefined {
    const isOwn = unit.type === 'service' || unit.type === 'socket';
    return [
      ...this.environmentFiles(unit).filter(({ severity, code }) => severity === 'error' || code === 'missing-file'),
      ...(command.privileges === 'normal' ? this.accounts(unit) : []),
      ...this.programs(unit, isOwn ? [command] : []),
    ].find(({ file }) => this.hasPrograms || !isVendorPath(file ?? ''));
  }

  private programs(unit: ExecutingUnit, commands: readonly ExecCommand[]): Diagnostic[] {
    const { root, layout } = this.store;
    const { RootDirectory = '', RootImage, ExecSearchPath } = unit.exec;
    const usual = [...(layout.callerPath ?? []), ...DEFAULT_PATH.split(':')];
    const folders = (ExecSearchPath.length > 0 ? ExecSearchPath : usual).map((folder) => RootDirectory + folder);
    return commands.flatMap(({ program, at }) => {
      const path = program.startsWith('/') ? RootDirectory + program : program;
      if (RootImage || findProgram(root, path, folders) || (RootDirectory && findProgram(root, program))) return [];
      const fault = program.startsWith('/')
        ? root.stat(path)
          ? 'is not an executable file'
          : 'does not exist'
        : 'is not on the search path for programs';
      return {
        severity: 'error',
        code: 'missing-program',
        file: at?.file,
        line: at?.line,
        message: `${path} ${fault}`,
      };
    });
  }

  private accounts(unit: ExecutingUnit): Diagnostic[] {
    const { User, Group, SupplementaryGroups, DynamicUser } = unit.exec;
    const named: (readonly [key: string, name: string | undefined])[] = [
      ...(DynamicUser
        ? []
        : ([
            ['User', User],
            ['Group', Group],
          ] as const)),
      ...SupplementaryGroups.map((name) => ['SupplementaryGroups', name] as const),
      ...(unit.type === 'socket'
        ? ([
            ['SocketUser', unit.socket.SocketUser],
            ['SocketGroup', unit.socket.SocketGroup],
          ] as const)
        : []),
    ];
    return named.flatMap(([key, name]) => {
      const [what, known] = key.endsWith('User') ? ['user', this.users] : ['group', this.groups];
      if (name === undefined || /^\d+$/.test(name) || known.has(name)) return [];
      return {
        severity: 'error',
        code: 'missing-user',
        ...positionOf(unit, key),
        message: `${key}=: the system has no ${what} ${name}${aboutQuotes(name)}`,
      };
    });
  }

  private environmentFiles(unit: ExecutingUnit): Diagnostic[] {
    const { root } = this.store;
    const files = new Map(unit.exec.EnvironmentFile.map((file) => [`${file.optional} ${file.path}`, file]));
    return [...files.values()].flatMap((file) => {
      const { path } = file;
      const { diagnostics, isMissing } = readEnvironmentFiles(root, file, unit.rules);
      if (!isMissing || isGlob(path) || /^(\/var)?\/run\//.test(path)) return diagnostics;
      const message = `${path} does not exist, so the start fails; write EnvironmentFile=-${path} if it may be missing`;
      return { severity: 'warning', code: 'missing-file', ...positionOf(unit, 'EnvironmentFile'), message };
    });
  }
}
