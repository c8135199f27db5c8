import { quote } from '../base/strings.js';
import type { Position } from './dependency.js';
import type { ParseContext } from './directives/row.js';
import { ValueError, withFatality } from './value-error.js';
import { splitWords, type Word } from './words.js';

export interface ExecCommand {
  /** An absolute path, or a name to look up. */
  readonly program: string;
  /** From argv[0] on, with variables not yet expanded. */
  readonly argv: readonly string[];
  /** The `-` prefix. */
  readonly ignoresFailure: boolean;
  /** False with the `:` prefix. */
  readonly expandsVariables: boolean;
  /** `+` lifts every restriction and `!` only the change of user. `!!` is `normal` wherever there are ambient capabilities. */
  readonly privileges: 'normal' | 'full' | 'keep-user';
  readonly at?: Position;
}

export const plainCommand = (program: string, ...args: readonly string[]): ExecCommand => ({
  program,
  argv: [program, ...args],
  ignoresFailure: false,
  expandsVariables: false,
  privileges: 'normal',
});

/** One Exec line, which holds several commands where a lone `;` parts them. */
export function parseCommandLine(line: string, context: ParseContext): ExecCommand[] {
  const onUnknownEscape = (sequence: string): void => {
    if (sequence !== '\\;')
      context.warn('bad-escape', `${sequence} is not an escape and stays as written; write \\\\ for a backslash`);
  };
  const groups: Word[][] = [[]];
  const isFatal = line.startsWith('/') || !/^["']?[@:+!]*-/.test(line);
  try {
    for (const word of splitWords(line, { escapes: 'c', onUnknownEscape })) {
      if (word.raw === ';') groups.push([]);
      else groups.at(-1)?.push(word);
    }
  } catch (error) {
    if (!(error instanceof ValueError)) throw error;
    // systemd gives the unit up for bad quoting in an argument, but only the command for bad quoting in the program.
    if (groups.at(-1)?.length) throw new ValueError(error.message, isFatal);
    context.warn('bad-value', `a command is ignored: ${error.message}`);
  }
  return withFatality(isFatal, () =>
    groups.filter((words) => words.length > 0).map((words) => toCommand(words, context)),
  );
}

function toCommand(words: readonly Word[], context: ParseContext): ExecCommand {
  const first = words[0]?.text ?? '';
  const prefixes = prefixesOf(first);
  const program = context.expand(first.slice(prefixes.length));
  checkProgram(program);
  const args = words.slice(1).map((word) => (word.raw === '\\;' ? ';' : context.expand(word.text)));
  if (prefixes.includes('@') && args.length === 0)
    throw new ValueError('the @ prefix needs a name for the process after the program');
  return {
    program,
    argv: prefixes.includes('@') ? args : [program, ...args],
    ignoresFailure: prefixes.includes('-'),
    expandsVariables: !prefixes.includes(':'),
    privileges: prefixes.includes('+') ? 'full' : marksIn(prefixes) === 1 ? 'keep-user' : 'normal',
    at: context.at,
  };
}

/** Each prefix counts once, but for `!!`; `+` and `!` rule each other out. */
function prefixesOf(word: string): string {
  let prefixes = '';
  for (let next = word[0]; next && '-@:+!'.includes(next); next = word[prefixes.length]) {
    const isTaken = next === '!' ? prefixes.includes('+') || marksIn(prefixes) === 2 : prefixes.includes(next);
    if (isTaken || (next === '+' && prefixes.includes('!'))) break;
    prefixes += next;
  }
  return prefixes;
}

const marksIn = (prefixes: string): number => prefixes.length - prefixes.replaceAll('!', '').length;

function checkProgram(program: string): void {
  if (program === '') throw new ValueError('the program is missing');
  if (/[^ -~\u0080-\uffff]|["'\\]/.test(program))
    throw new ValueError(`the program ${quote(program)} holds a quote, backslash or control character`);
  if (program.endsWith('/')) throw new ValueError(`${quote(program)} names a folder, not a program`);
  if (!program.startsWith('/') && (program.includes('/') || program === '.' || program === '..')) {
    throw new ValueError(
      `${quote(program)} is a relative path; give an absolute one, or start it with %Y for the unit file's folder`,
    );
  }
}

/** `$NAME` as a whole word becomes the value's words, `${NAME}` becomes the value in place, and `$$` a dollar sign. */
export function expandArguments(command: ExecCommand, environment: ReadonlyMap<string, string>): string[] {
  if (!command.expandsVariables || !command.argv.some((word) => word.includes('$'))) return [...command.argv];
  return command.argv.flatMap((word) => {
    if (!word.includes('$')) return word;
    if (/^\$(?![{$])/.test(word)) {
      const words = splitWords(environment.get(word.slice(1)) ?? '', { escapes: 'literal', lenient: true });
      return Array.from(words, ({ text }) => text);
    }
    return word.replace(/\$\$|\$\{([^}:]*)\}/g, (_, name?: string) =>
      name === undefined ? '$' : (environment.get(name) ?? ''),
    );
  });
}

/** For display; not a line that a shell could run. */
export const describeCommand = ({ program, argv }: ExecCommand): string => [program, ...argv.slice(1)].join(' ');
