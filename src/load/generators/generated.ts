import type { Root } from '../../base/root.js';
import type { Position, WrittenOrigin } from '../../unit/dependency.js';
import { Diagnostics } from '../../unit/diagnostic.js';
import type { Assignment, Section, UnitFile } from '../../unit/syntax.js';
import { readFault } from '../disk.js';

/** What a built-in generator makes. It stays in memory, and each line points back at the line that it came from. */
export class Generated {
  readonly units = new Map<string, UnitFile>();
  readonly aliases = new Map<string, string>();
  /** By folder, such as `a.target.wants` or `a.device.d`, then by name. */
  readonly folders = new Map<string, Map<string, UnitFile | WrittenOrigin>>();
  readonly diagnostics = new Diagnostics();

  add(folder: string, name: string, item: UnitFile | WrittenOrigin): void {
    this.folders.set(folder, (this.folders.get(folder) ?? new Map()).set(name, item));
  }

  /** A generator's input. One that is missing is empty, and so is one that cannot be read, which is reported. */
  read(root: Root, file: string): string {
    try {
      return root.read(file) ?? '';
    } catch (error) {
      this.diagnostics.add(readFault(file, error));
      return '';
    }
  }

  warn(code: string, at: Position, message: string): void {
    this.diagnostics.add({ severity: 'warning', code, file: at.file, line: at.line, message });
  }
}

/** A unit file under construction. */
export class Draft implements UnitFile {
  readonly sections: (Section & { assignments: Assignment[] })[] = [];
  readonly diagnostics = [];
  readonly broken = false;
  readonly path: string;

  constructor(private readonly at: Position) {
    this.path = at.file;
  }

  /** `value` is taken as it is: a `%` in it is no specifier. */
  set(section: string, key: string, value: string | undefined, at: Position = this.at): this {
    if (value === undefined) return this;
    if (!this.sections.some(({ name }) => name === section))
      this.sections.push({ name: section, ...this.at, assignments: [] });
    this.sections
      .find(({ name }) => name === section)
      ?.assignments.push({ key, value: value.replaceAll('%', '%%'), ...at });
    return this;
  }
}

/** As one word of an Exec line or a list. */
export const quoted = (word: string): string => (/^[\w/.:@=+-]+$/.test(word) ? word : JSON.stringify(word));
