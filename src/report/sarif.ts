import { CODES } from '../explain/verify/codes.js';
import type { Diagnostic } from '../unit/diagnostic.js';

/** SARIF 2.1.0. `locate` gives a diagnostic's file as a path that the code scanner can find. */
export function sarif(diagnostics: readonly Diagnostic[], version: string, locate: (file: string) => string): object {
  const uriOf = (path: string): string =>
    (path.startsWith('/') ? 'file://' : '') + path.split('/').map(encodeURIComponent).join('/');
  const rules = Object.entries(CODES).map(([id, text]) => ({ id, shortDescription: { text } }));
  const results = diagnostics.map(({ severity, code, file, line, message }) => ({
    ruleId: code,
    level: severity,
    message: { text: message },
    locations:
      file === undefined
        ? []
        : [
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
