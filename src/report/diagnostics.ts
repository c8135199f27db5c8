import { groupBy } from '../base/lists.js';
import type { Diagnostic } from '../unit/diagnostic.js';
import { type Look, safe, some } from './terminal.js';

const TONES = { error: 'red', warning: 'yellow', note: 'cyan' } as const;

export const severityLabel = (severity: Diagnostic['severity'], { paint }: Look): string =>
  paint[TONES[severity]](`${severity}:`);

/** In the form that editors and CI logs link to. */
export function diagnosticLine({ severity, code, file, line, message }: Diagnostic, look: Look): string {
  const place =
    file === undefined ? '' : `${look.paint.bold(`${safe(file)}${line === undefined ? '' : `:${line}`}:`)} `;
  return `${place}${severityLabel(severity, look)} ${safe(message)} ${look.paint.dim(`[${code}]`)}`;
}

const MOST_NOTES = 8;

/** Unless `verbose`, a long list of notes about support shrinks to a line for each kind. */
export function diagnosticLines(diagnostics: readonly Diagnostic[], look: Look, verbose = false): string[] {
  const aboutSupport = diagnostics.filter(({ code }) => code === 'unsupported-key' || code === 'no-effect');
  const folded = new Set(verbose || aboutSupport.length <= MOST_NOTES ? [] : aboutSupport);
  const summaries = Array.from(
    groupBy(folded, ({ code }) => code),
    ([code, notes]) => {
      const keys = [...new Set(notes.map(({ message }) => message.slice(0, message.indexOf('=') + 1)))].sort();
      const what = code === 'no-effect' ? 'with no effect under bootwave' : 'not supported by bootwave';
      return `${severityLabel('note', look)} ${what}: ${safe(some(keys, 12))}; --verbose shows where`;
    },
  );
  return [
    ...diagnostics
      .filter((diagnostic) => !folded.has(diagnostic))
      .map((diagnostic) => diagnosticLine(diagnostic, look)),
    ...summaries,
  ];
}
