import { LIMITS } from '../base/limits.js';
import { NONE } from '../base/lists.js';
import { readBoolean } from './booleans.js';
import { type Condition, PATH_TESTS } from './conditions.js';
import type { Dependency, Position } from './dependency.js';
import { type Diagnostic, Diagnostics, type Severity } from './diagnostic.js';
import { EXTENSION_SECTION } from './directives/extension.js';
import { append, type ParseContext, parseWords, type Row, type Setting } from './directives/row.js';
import {
  type Directive,
  defaultsOf,
  directivesOf,
  type Group,
  groupsOf,
  ownSection,
  type SectionName,
} from './directives/table.js';
import { absolutePath, unitName } from './directives/values.js';
import { resolveTemplate, typeOf, type UnitType } from './names.js';
import { expandSpecifiers, type SpecifierScope, type SystemSpecifiers } from './specifiers.js';
import { type Assignment, toKeep, type UnitFile } from './syntax.js';
import { aboutQuotes, lookalike, trimBlanks } from './text.js';
import type { LoadState, Unapplied, Unit } from './unit.js';
import { explainUnknownKey, explainUnknownSection } from './unknown.js';
import { findInvalidity } from './validate.js';
import { ValueError } from './value-error.js';
import { tooNew, type VersionRules } from './version-rules.js';

/** All that was found on disk for one unit. */
export interface UnitSource {
  readonly name: string;
  readonly aliases: readonly string[];
  readonly rules: VersionRules;
  readonly isUsers?: boolean;
  /** `implied`: it needs no file, as a slice does not. */
  readonly fragment: UnitFile | { readonly maskedBy: string } | 'implied' | 'not-found';
  /** Where the fragment is once links are followed, which is what `%y` gives. */
  readonly realPath?: string;
  readonly dropIns: readonly UnitFile[];
  /** From `.wants/` and its like. */
  readonly links: readonly Dependency[];
  readonly diagnostics: readonly Diagnostic[];
}

export function compileUnit(source: UnitSource, system: SystemSpecifiers): Unit {
  const { name, fragment } = source;
  const file = typeof fragment === 'object' && 'sections' in fragment ? fragment : undefined;
  const mask = typeof fragment === 'object' && 'maskedBy' in fragment ? fragment.maskedBy : undefined;
  const builder = new Builder({ name, fragmentPath: source.realPath ?? file?.path, system }, source);

  const loadState: LoadState =
    fragment === 'not-found' ? 'not-found' : mask ? 'masked' : file ? builder.read(file) : 'loaded';
  if (loadState === 'loaded' || loadState === 'masked') {
    for (const link of source.links) builder.dependencies.push(link);
    for (const dropIn of source.dropIns) builder.read(dropIn);
  }
  const unit = builder.finish(loadState, file?.path ?? mask);
  const invalidity = loadState === 'loaded' ? findInvalidity(unit) : undefined;
  return invalidity ? { ...unit, loadState: 'bad-setting', diagnostics: [...unit.diagnostics, invalidity] } : unit;
}

const anyUnit = unitName();
const NOWHERE: Position = { file: '', line: 0 };

/** A list that has grown has room to spare, which adds up over thousands of units. */
const trimmed = <T>(list: readonly T[]): readonly T[] => (list.length > 0 ? list.slice() : NONE);

function countWords(value: string): number {
  let words = 1;
  for (let at = 1; at < value.length; at++) if (value.charCodeAt(at) <= 32 && value.charCodeAt(at - 1) > 32) words++;
  return words;
}

class Builder implements ParseContext {
  readonly dependencies: Dependency[] = [];
  at: Position = NOWHERE;
  private key = '';
  private readonly type: UnitType;
  private readonly own: SectionName;
  private readonly files: UnitFile[] = [];
  /** The groups in which something is set. */
  private readonly values = new Map<Group, Record<string, unknown>>();
  private conditions: readonly Condition[] = NONE;
  private assertions: readonly Condition[] = NONE;
  private unenforced: readonly Unapplied[] = NONE;
  private readonly diagnostics = new Diagnostics();
  /** Each error in a file is one at which the reading stops. */
  private unread: Diagnostic | undefined;
  private words = 0;

  constructor(
    private readonly scope: SpecifierScope,
    private readonly source: UnitSource,
  ) {
    this.type = typeOf(scope.name);
    this.own = ownSection(this.type);
    this.adopt(source.diagnostics);
  }

  expand(text: string, place?: 'name'): string {
    for (const [specifier] of text.includes('%') ? text.matchAll(/%./g) : NONE) {
      const lack = this.source.rules.lacks(specifier);
      if (lack) throw new ValueError(lack);
    }
    return expandSpecifiers(text, this.scope, place);
  }

  warn(code: string, message: string): void {
    this.report('warning', code, `${this.key}=: ${message}`);
  }

  read(file: UnitFile): LoadState {
    this.files.push(file);
    this.adopt(file.diagnostics);
    for (const section of file.sections) {
      const { name } = section;
      if (
        name === 'Unit' ||
        name === 'Install' ||
        name === this.own ||
        (name === EXTENSION_SECTION && this.type === 'service')
      ) {
        const directives = directivesOf(name);
        if (!section.assignments.every((each) => this.assign(name, directives.get(each.key), each)))
          return 'bad-setting';
      } else if (!name.startsWith('X-') || /^x-bootwave$/i.test(name)) {
        this.at = section;
        this.report('warning', 'unknown-section', explainUnknownSection(name, this.own));
      }
    }
    return file.broken ? 'error' : 'loaded';
  }

  finish(loadState: LoadState, fragmentPath: string | undefined): Unit {
    const unit: Record<string, unknown> = {
      name: this.scope.name,
      type: this.type,
      aliases: this.source.aliases,
      loadState,
      rules: this.source.rules,
      isUsers: this.source.isUsers ?? false,
      fragmentPath,
      files: this.files.map(toKeep),
      dependencies: trimmed(this.dependencies),
      conditions: this.conditions,
      assertions: this.assertions,
      unenforced: this.unenforced,
      diagnostics: trimmed(this.diagnostics.all),
      unread: this.unread,
      unit: this.settingsOf('unit'),
      install: this.settingsOf('install'),
    };
    for (const group of groupsOf(this.own)) unit[group] = this.settingsOf(group);
    if (this.type === 'service') unit.extension = this.settingsOf('extension');
    // The table ties each type to its groups, which the type checker cannot follow.
    return unit as unknown as Unit;
  }

  private settingsOf(group: Group): object {
    return this.values.get(group) ?? defaultsOf(group);
  }

  /** False where the value is so wrong that the file is given up. */
  private assign(section: SectionName, directive: Directive | undefined, assignment: Assignment): boolean {
    const { key, value } = assignment;
    this.at = assignment;
    this.key = key;
    const lack = directive && tooNew(this.source.rules, section, key, value);
    if (lack) {
      this.report('warning', 'too-new', lack);
      return true;
    }
    if (!directive) {
      const suggests = !this.diagnostics.isFull({ code: 'unknown-key', file: assignment.file });
      if (!key.startsWith('X-')) this.report('warning', ...explainUnknownKey(key, section, this.own, suggests));
      return true;
    }
    this.words += countWords(value);
    if (this.words > LIMITS.unitWords) {
      this.report('error', 'too-large', `the unit's settings have more words than the limit of ${LIMITS.unitWords}`);
      return false;
    }
    const odd = directive.key === 'Description' ? undefined : lookalike(value);
    if (odd) this.warn('lookalike', odd);
    try {
      this.apply(section, directive, value);
      this.noteSupport(directive.row, value);
      return true;
    } catch (error) {
      if (!(error instanceof ValueError)) throw error;
      if (error.fatal)
        this.report('error', 'bad-value', `${key}= cannot be used: ${error.message}${aboutQuotes(value)}`);
      else this.report('warning', 'bad-value', `${key}= is ignored: ${error.message}${aboutQuotes(value)}`);
      return !error.fatal;
    }
  }

  private apply(section: SectionName, { key, group, row }: Directive, value: string): void {
    switch (row.kind) {
      case 'setting':
        this.set(group, key, row, value);
        return;
      case 'variant':
        this.set(group, row.key, row.row, value);
        return;
      case 'dependency': {
        const origin = { kind: 'file', file: this.at.file, line: this.at.line } as const;
        for (const name of parseWords(value, this, anyUnit, 'plain')) {
          this.dependencies.push({ kind: row.dependency, name: resolveTemplate(name, this.scope.name), origin });
        }
        return;
      }
      case 'condition':
        this[row.list] = value === '' ? NONE : append(this[row.list], [this.condition(row.test, value)]);
        return;
      case 'synonym':
        for (const other of row.keys) {
          const directive = directivesOf('Unit').get(other) ?? directivesOf(section).get(other);
          if (directive) this.apply(section, directive, value);
        }
        return;
      case 'inert':
        return;
    }
  }

  private set(group: Group, key: string, row: Setting<unknown>, value: string): void {
    const values: Record<string, unknown> = this.values.get(group) ?? Object.create(defaultsOf(group));
    this.values.set(group, values);
    values[key] = row.parse(value, this, values[key]);
  }

  private condition(test: Condition['test'], value: string): Condition {
    const triggering = value.startsWith('|');
    const rest = triggering ? trimBlanks(value.slice(1)) : value;
    const negated = rest.startsWith('!');
    const text = negated ? trimBlanks(rest.slice(1)) : rest;
    const parameter = (PATH_TESTS as readonly string[]).includes(test) ? absolutePath(text, this) : this.expand(text);
    return { test, parameter, negated, triggering, at: this.at };
  }

  private noteSupport({ support }: Row, value: string): void {
    if (support.level === 'no-effect') this.report('note', 'no-effect', `${this.key}= has no effect: ${support.note}`);
    if (support.level !== 'unsupported') return;
    this.report('note', 'unsupported-key', `${this.key}= is not supported: ${support.note}`);
    if (!support.security) return;
    const others = this.unenforced.filter(({ setting }) => setting !== this.key);
    const isOff = value === '' || readBoolean(value) === false;
    this.unenforced = isOff ? others : [...others, { setting: this.key, reason: support.note }];
  }

  private report(severity: Severity, code: string, message: string): void {
    const diagnostic = { severity, code, unit: this.scope.name, file: this.at.file, line: this.at.line, message };
    if (severity === 'error') this.unread ??= diagnostic;
    this.diagnostics.add(diagnostic);
  }

  private adopt(diagnostics: readonly Diagnostic[]): void {
    for (const diagnostic of diagnostics) {
      if (diagnostic.severity === 'error') this.unread ??= diagnostic;
      this.diagnostics.adopt({ ...diagnostic, unit: this.scope.name });
    }
  }
}
