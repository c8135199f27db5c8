// Findings as SARIF 2.1.0, which code scanners read.

import { CODES } from '../explain/verify/codes.js';
import type { Finding } from '../explain/verify/identity.js';
import { rawPath } from '../load/raw-names.js';

/** With `baselineState` where the check had a baseline, and with the `reason` where that accepts the finding. */
export type Result = Finding & { readonly baselineState?: 'new' | 'unchanged'; readonly reason?: string };

/** @param locate Gives a finding's file as a path that the scanner can find. Scanners refuse a result with no place, so it gives one also for a finding that has no file. */
export function sarif(
  findings: readonly Result[],
  version: string,
  locate: (file: string | undefined) => string,
): object {
  const uriOf = (path: string): string =>
    (path.startsWith('/') ? 'file://' : '') + path.split('/').map(encoded).join('/');
  const rules = Object.entries(CODES).map(([id, text]) => ({ id, shortDescription: { text: literal(text) } }));
  const results = findings.map(({ severity, code, file, line, message, fingerprint, baselineState, reason }) => ({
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
    // GitHub looks only at the second of these.
    partialFingerprints: { 'bootwaveFinding/v1': fingerprint, primaryLocationLineHash: fingerprint },
    baselineState,
    ...(reason !== undefined && { suppressions: [{ kind: 'external', ...(reason && { justification: reason }) }] }),
  }));
  return {
    $schema: 'https://json.schemastore.org/sarif-2.1.0.json',
    version: '2.1.0',
    runs: [{ tool: { driver: { name: 'bootwave', version, rules } }, results }],
  };
}

/** A name that is not UTF-8 keeps its bytes. */
function encoded(name: string): string {
  const raw = rawPath(name);
  return typeof raw === 'string' ? encodeURIComponent(raw) : raw.toString('hex').replace(/../g, '%$&');
}

/** A reader takes `{0}` for a placeholder, and `[text](target)` for a link. */
const literal = (text: string): string => text.replace(/[{}]/g, '$&$&').replace(/\[([^[\]]*)\](?=\()/g, '\\[$1\\]');
