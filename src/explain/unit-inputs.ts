// What differs between two systems in the files that a unit depends on, beyond its own.

import { posix } from 'node:path';
import { LIMITS } from '../base/limits.js';
import { layeredFiles, type Root, withDropIns } from '../base/root.js';
import { readEnvironmentFiles } from '../load/config/environment-files.js';
import { readFault } from '../load/disk.js';
import { findProgram } from '../load/search/programs.js';
import type { UnitStore } from '../load/search/store.js';
import { type Diagnostic, uniqueDiagnostics } from '../unit/diagnostic.js';
import type { WrittenVariable } from '../unit/environment-file.js';
import { compareNames } from '../unit/names.js';
import { streamsOf } from '../unit/streams.js';
import { parseUnitFile } from '../unit/syntax.js';
import { splitLines } from '../unit/text.js';
import type { ExecutingUnit, Unit } from '../unit/unit.js';
import { holdsByFiles } from './skipped.js';
import type { SettingChange, WrittenValue } from './unit-changes.js';
import { portableIn } from './verify/identity.js';
import { commandsOf } from './verify/system-checks.js';

interface Input {
  readonly key: string;
  /** Tells it from others of its key. Such an input is compared only where both sides have it, as otherwise a setting has changed. */
  readonly subject?: string;
  readonly lines: readonly WrittenValue[];
  /** Equal where nothing has changed. It is asked for only when needed, and may hold a secret. */
  meaning(): string;
}

/** The folders that systemd's own set-up services read. */
const FOLDERS_READ: Readonly<Record<string, string>> = {
  'systemd-tmpfiles-setup.service': 'tmpfiles.d',
  'systemd-sysusers.service': 'sysusers.d',
  'systemd-sysctl.service': 'sysctl.d',
  'systemd-modules-load.service': 'modules-load.d',
};

/** Many units name the same small files, such as /etc/passwd. */
const LARGEST_REMEMBERED = 64 * 1024;
const SECRET_NAME = /PASS|SECRET|TOKEN|KEY|CREDENTIAL|AUTH|PRIVATE|DSN/i;
const PASSWORD_IN_VALUE = /:\/\/[^/@]*@|(pass(word)?|secret|token)[= ]/i;

export function changedInputs(before: readonly Input[], after: readonly Input[]): SettingChange[] {
  const [old, current] = [before, after].map(
    (inputs) => new Map(inputs.map((input) => [`${input.key} ${input.subject ?? ''}`, input])),
  ) as [Map<string, Input>, Map<string, Input>];
  return [...new Set([...old.keys(), ...current.keys()])].sort(compareNames).flatMap((id) => {
    const [was, is] = [old.get(id), current.get(id)];
    const { key, subject } = (is ?? was) as Input;
    if ((subject !== undefined && !(was && is)) || was?.meaning() === is?.meaning()) return [];
    return { key, before: was?.lines ?? [], after: is?.lines ?? [], loosens: false, isInOtherFile: true as const };
  });
}

/** The inputs of one system's units. */
export class Inputs {
  private readonly faults: Diagnostic[] = [];
  private readonly root: Root;
  private readonly portable: (text: string) => string;
  private readonly texts = new Map<string, string>();

  constructor(
    private readonly store: UnitStore,
    private readonly side: 'old' | 'new',
  ) {
    this.root = store.root;
    this.portable = portableIn(store.layout);
  }

  /** Of the files that have been looked at, those that could not be read, and so were not compared. */
  get unread(): Diagnostic[] {
    const isUnread = ({ severity, code }: Diagnostic): boolean =>
      severity === 'error' && (code === 'unreadable' || code === 'too-large' || code === 'encoding');
    return uniqueDiagnostics([...this.store.diagnostics, ...this.faults].filter(isUnread));
  }

  of(unit: Unit): Input[] {
    if (unit.unread) this.faults.push(unit.unread);
    const ofProcesses = 'exec' in unit ? [...this.variables(unit), ...this.files(unit), ...this.accounts(unit)] : [];
    return [...ofProcesses, ...this.conditions(unit), ...this.folderRead(unit)];
  }

  /** system.conf and its drop-ins, which give every unit its defaults. */
  ofManager(): Input[] {
    const settings = new Map<string, WrittenValue[]>();
    for (const path of this.store.layout.kind === 'folders' ? [] : withDropIns(this.root, 'systemd/system.conf')) {
      const sections = parseUnitFile(this.read(path), path).sections.filter(({ name }) => name === 'Manager');
      for (const { key, value, file, line } of sections.flatMap(({ assignments }) => assignments)) {
        const lines = key.endsWith('Environment') && value !== '' ? (settings.get(key) ?? []) : [];
        if (value !== '') lines.push({ value, file, line });
        settings.set(key, lines);
      }
    }
    return [...settings].flatMap(([key, lines]) => (lines.length > 0 ? written(key, lines) : []));
  }

  /** As the process gets them, so that a variable which only moves to another file is no change. */
  private variables(unit: ExecutingUnit): Input[] {
    const variables = new Map<string, WrittenVariable>();
    for (const setting of unit.exec.EnvironmentFile) {
      const { assignments, diagnostics } = readEnvironmentFiles(this.root, setting, unit.rules);
      for (const fault of diagnostics) if (fault.severity === 'error') this.faults.push(fault);
      for (const variable of assignments) variables.set(variable.name, variable);
    }
    return Array.from(variables.values(), ({ name, value, file, line }) => {
      // A comparison often ends up in a build's public log.
      const isPrivate = ((this.root.stat(file)?.mode ?? 0) & 0o004) === 0;
      const isHidden = isPrivate || SECRET_NAME.test(name) || PASSWORD_IN_VALUE.test(value);
      return {
        key: `$${name}`,
        lines: [{ value: isHidden ? '(not shown)' : value, file, line }],
        meaning: () => value,
      };
    });
  }

  /** Scripts, the files under /etc that a command names, credentials and standard input. A compiled program is not compared. */
  private files(unit: ExecutingUnit): Input[] {
    const {
      exec,
      unit: { SourcePath = '' },
    } = unit;
    const ofCommands = commandsOf(unit)
      .flatMap(({ program, argv }) => [
        findProgram(this.root, program) ?? [],
        ...argv.slice(1).map((word) => /^(?:-[\w-]+=)?(\/.*)$/s.exec(word)?.[1] ?? []),
      ])
      .flat();
    const { input } = streamsOf(unit);
    const others = [
      ...[...exec.LoadCredential, ...exec.LoadCredentialEncrypted].flatMap(({ value }) =>
        value.startsWith('/') ? value : ['/etc', '/usr/lib'].map((base) => `${base}/credstore/${value}`),
      ),
      ...(input.kind === 'file' ? [input.path] : []),
      ...(SourcePath.startsWith('/etc/init.d/') ? [`/etc/default/${posix.basename(SourcePath)}`] : []),
    ];
    const contents = (path: string, counts: () => boolean): Input => ({
      key: 'file',
      subject: this.portable(path),
      lines: [{ value: `${path} (${this.isFile(path) ? `${this.side} contents` : 'missing'})`, file: path, line: 1 }],
      meaning: () => (counts() ? `${this.root.stat(path)?.size} ${this.read(path)}` : ''),
    });
    return [
      ...[...new Set(ofCommands)].map((path) =>
        contents(path, () => this.isFile(path) && (path.startsWith('/etc/') || this.isScript(path))),
      ),
      ...others.map((path) => contents(path, () => this.isFile(path))),
    ];
  }

  private accounts({ exec: { User, Group, DynamicUser } }: ExecutingUnit): Input[] {
    const entries = (file: string) =>
      splitLines(this.read(file)).map((text, index) => ({ fields: text.split(':'), file, line: index + 1 }));
    const account = (
      key: string,
      name: string | undefined,
      file: string,
      describe: (fields: string[]) => string,
    ): Input[] => {
      const found =
        name === undefined || DynamicUser ? undefined : entries(file).find(({ fields }) => fields[0] === name);
      if (!found) return [];
      return [
        { ...written(key, [{ value: `${name} (${describe(found.fields)})`, file, line: found.line }]), subject: name },
      ];
    };
    const groupsOf = (user = ''): string[] =>
      entries('/etc/group').flatMap(({ fields: [name = '', , , members = ''] }) =>
        members.split(',').includes(user) ? `in ${name}` : [],
      );
    return [
      ...account('User', User, '/etc/passwd', ([name, , uid, gid, , home, shell]) =>
        [`uid ${uid}`, `gid ${gid}`, `home ${home}`, `shell ${shell}`, ...groupsOf(name).sort()].join(', '),
      ),
      ...account('Group', Group, '/etc/group', ([, , gid]) => `gid ${gid}`),
    ];
  }

  private conditions({ conditions, assertions }: Unit): Input[] {
    return Object.entries({ Condition: conditions, Assert: assertions }).flatMap(([prefix, list]) =>
      list.flatMap((condition) => {
        const holds = holdsByFiles(this.root, condition);
        if (holds === undefined) return [];
        const subject = `${condition.negated ? '!' : ''}${condition.parameter}`;
        const lines = [
          { value: `${subject} (${holds ? 'met' : 'not met'})`, file: condition.at.file, line: condition.at.line },
        ];
        return { key: prefix + condition.test, subject: this.portable(subject), lines, meaning: () => String(holds) };
      }),
    );
  }

  private folderRead({ name }: Unit): Input[] {
    const folder = FOLDERS_READ[name];
    if (!folder) return [];
    const lines = layeredFiles(this.root, folder, '.conf').flatMap((file) =>
      splitLines(this.read(file)).flatMap((text, index) =>
        /^\s*([#;]|$)/.test(text) ? [] : { value: text.trim().replace(/\s+/g, ' '), file, line: index + 1 },
      ),
    );
    return [written(folder, lines)];
  }

  private isFile(path: string): boolean {
    return this.root.stat(path)?.kind === 'file';
  }

  private isScript(path: string): boolean {
    const { mode = 0, size = 0, isBinary } = this.root.stat(path) ?? {};
    return (mode & 0o111) !== 0 && size <= LIMITS.scriptBytes && !isBinary && this.read(path).startsWith('#!');
  }

  private read(path: string): string {
    let text = this.texts.get(path);
    try {
      text ??= this.root.read(path) ?? '';
    } catch (error) {
      this.faults.push(readFault(path, error));
      text = '';
    }
    if (text.length <= LARGEST_REMEMBERED) this.texts.set(path, text);
    return text;
  }
}

const written = (key: string, lines: readonly WrittenValue[]): Input => ({
  key,
  lines,
  meaning: () => lines.map(({ value }) => value).join('\n'),
});
