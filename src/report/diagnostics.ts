import { groupBy } from '../base/lists.js';
import type { Accepted, BaselineEntry } from '../explain/verify/baseline.js';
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

export const isAboutSupport = ({ code }: Diagnostic): boolean => code === 'unsupported-key' || code === 'no-effect';

const MOST_NOTES = 8;

/** Unless `verbose`, a long list of notes about support shrinks to a line for each kind. */
export function diagnosticLines(diagnostics: readonly Diagnostic[], look: Look, verbose = false): string[] {
  const aboutSupport = diagnostics.filter(isAboutSupport);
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

const because = (reason: string): string => (reason ? ` (${safe(reason)})` : '');

export const acceptedLine = (finding: Accepted, look: Look): string =>
  `${look.paint.dim('accepted:')} ${diagnosticLine(finding, look)}${because(finding.reason)}`;

export function staleLines(file: string | undefined, stale: readonly BaselineEntry[], look: Look): string[] {
  if (stale.length === 0) return [];
  const which =
    stale.length === 1 ? `1 entry of ${file} no longer applies` : `${stale.length} entries of ${file} no longer apply`;
  return [
    `${severityLabel('note', look)} ${safe(`${which}; --write-baseline ${file} takes out:`)}`,
    ...stale.map((entry) => `  ${diagnosticLine(entry, look)}${because(entry.reason)}`),
  ];
}
