// Findings as SARIF 2.1.0, which code scanners read.
import { CODES } from '../explain/verify/codes.js';
import type { Diagnostic } from '../unit/diagnostic.js';

/** @param locate Gives a finding's file as a path that the scanner can find. Scanners refuse a result with no place, so it gives one also for a finding that has no file. */
export function sarif(
  diagnostics: readonly Diagnostic[],
  version: string,
  locate: (file: string | undefined) => string,
): object {
  const uriOf = (path: string): string =>
    (path.startsWith('/') ? 'file://' : '') + path.split('/').map(encodeURIComponent).join('/');
  const rules = Object.entries(CODES).map(([id, text]) => ({ id, shortDescription: { text: literal(text) } }));
  const results = diagnostics.map(({ severity, code, file, line, message }) => ({
    ruleId: code,
    level: severity,
    message: { text: literal(message) },
    locations: [
      {
        physicalLocation: {
          artifactLocation: { uri: uriOf(locate(file)) },
          ...(line && { region: { startLine: line } }),
        },
      },
    ],
  }));
  return {
    $schema: 'https://json.schemastore.org/sarif-2.1.0.json',
    version: '2.1.0',
    runs: [{ tool: { driver: { name: 'bootwave', version, rules } }, results }],
  };
}

/** A reader takes `{0}` for a placeholder, and `[text](target)` for a link. */
const literal = (text: string): string => text.replace(/[{}]/g, '$&$&').replace(/\[([^[\]]*)\](?=\()/g, '\\[$1\\]');
