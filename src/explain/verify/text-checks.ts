// Lines that systemd accepts, and reads differently from how their author meant them.

import { quote } from '../../base/strings.js';
import { type Diagnostic, Diagnostics } from '../../unit/diagnostic.js';
import type { Assignment } from '../../unit/syntax.js';
import { assignmentsOf, type Unit } from '../../unit/unit.js';
import { splitWords } from '../../unit/words.js';

const LISTS =
  /^(Requires|Requisite|Wants|BindsTo|PartOf|Upholds|Conflicts|Before|After|OnFailure|OnSuccess|WantedBy|RequiredBy|UpheldBy|Also|Alias|Sockets|SupplementaryGroups|\w+Capabilities|CapabilityBoundingSet|\w+ExitStatus|RestrictAddressFamilies|SystemCallFilter)$/;
const FREE_TEXT = /^(Description|StandardInputText|SetCredential|X-.*)$/;
const COMMANDS = /^Exec(Condition|Start|Reload|Stop)/;

export function checkText(unit: Unit): Diagnostic[] {
  const found = new Diagnostics();
  const warn = ({ file, line }: Assignment, code: string, message: string): void =>
    found.add({ severity: 'warning', code, unit: unit.name, file, line, message });
  let lastCommand: Assignment | undefined;
  for (const assignment of assignmentsOf(unit)) {
    const { key, value } = assignment;
    // A description can well say `Worker #1`, but hardly has a # that stands alone.
    const isFreeText = FREE_TEXT.test(key) && !(key === 'Description' && /\s#\s/.test(value));
    const words = isFreeText
      ? []
      : Array.from(splitWords(value, { escapes: 'literal', lenient: true }), ({ raw }) => raw);
    const comment = words.findIndex((word, index) => index > 0 && word.startsWith('#'));
    const meant = comment < 0 ? words : words.slice(0, comment);
    if (comment >= 0)
      warn(
        assignment,
        'trailing-comment',
        `${key}=: ${quote(words.slice(comment).join(' '))} is part of the value; put a comment on a line of its own`,
      );
    if (LISTS.test(key) && meant.some((word) => word.includes(',')))
      warn(assignment, 'comma-in-list', `${key}=: part the names with spaces, not commas`);

    const operator = COMMANDS.test(key) ? meant.find(isShellSyntax) : undefined;
    if (operator)
      warn(
        assignment,
        'shell-syntax',
        `${key}=: no shell runs this line, so the program gets ${quote(operator)} as an argument; use sh -c '…'`,
      );
    if (key !== 'ExecStart') continue;
    if (lastCommand?.value && value !== '' && assignment.file !== lastCommand.file) {
      warn(
        assignment,
        'exec-start-not-reset',
        'this adds a second ExecStart=; to replace the first, put an empty ExecStart= above it',
      );
    }
    lastCommand = assignment;
  }
  return found.all;
}

/** Takes a word as written, so that a quoted one never counts. */
const isShellSyntax = (word: string): boolean =>
  /^(\|\|?|&&?$|[\d&]?>|<|`|\$\$?\()/.test(word) || /^[^"'\\]+(;|&&)$/.test(word);
