// A baseline: the findings that a team has accepted, so that a check fails only on others. docs/formats.md has the format.
import { BootwaveError, messageOf } from '../../base/errors.js';
import { quote } from '../../base/strings.js';
import type { Layout } from '../../load/search/layout.js';
import { compareNames } from '../../unit/names.js';
import { type Finding, fingerprintsOf, isFault, type Portable, portableForm } from './identity.js';

const VERSION = 1;

export interface BaselineEntry extends Portable {
  /** Why it is accepted, in the team's own words. */
  readonly reason: string;
}

export interface Accepted extends Finding {
  readonly reason: string;
}

export interface Comparison {
  /** What the baseline lacks, and every note. */
  readonly fresh: readonly Finding[];
  readonly accepted: readonly Accepted[];
  /** The entries that no longer apply. */
  readonly stale: readonly BaselineEntry[];
}

/** Whether this check would have found an entry's fault, were it still there. */
export type Covers = (entry: BaselineEntry) => boolean;

/** The fingerprints are worked out from the entries each time, so that a person can edit the file. */
function byFingerprint(entries: readonly BaselineEntry[]): Map<string, BaselineEntry> {
  return new Map(fingerprintsOf(entries).map((fingerprint, index) => [fingerprint, entries[index] as BaselineEntry]));
}

export function compareWithBaseline(
  findings: readonly Finding[],
  entries: readonly BaselineEntry[],
  covers: Covers,
): Comparison {
  const unmatched = byFingerprint(entries);
  const fresh: Finding[] = [];
  const accepted: Accepted[] = [];
  for (const finding of findings) {
    const entry = unmatched.get(finding.fingerprint);
    unmatched.delete(finding.fingerprint);
    if (entry) accepted.push({ ...finding, reason: entry.reason });
    else fresh.push(finding);
  }
  return { fresh, accepted, stale: [...unmatched.values()].filter(covers) };
}

/** Today's faults, each with the reason that it had. Earlier entries that this check does not cover stay as they are. */
export function renewedBaseline(
  findings: readonly Finding[],
  layout: Layout,
  earlier: readonly BaselineEntry[],
  covers: Covers,
): BaselineEntry[] {
  const unmatched = byFingerprint(earlier);
  const faults = findings.filter(isFault);
  const entries = portableForm(faults, layout).map((portable, index) => {
    const { fingerprint } = faults[index] as Finding;
    const reason = unmatched.get(fingerprint)?.reason ?? '';
    unmatched.delete(fingerprint);
    return { ...portable, reason };
  });
  // The order owes nothing to line numbers, so the file changes only when the findings do.
  const keyOf = ({ file = '', code, message }: Portable): string => `${file} ${code} ${message}`;
  return [...entries, ...[...unmatched.values()].filter((entry) => !covers(entry))].sort((a, b) =>
    compareNames(keyOf(a), keyOf(b)),
  );
}

export const baselineFile = (findings: readonly BaselineEntry[]): object => ({ version: VERSION, findings });

const FIELDS = ['severity', 'code', 'unit', 'file', 'message', 'reason'];
const REQUIRED = ['severity', 'code', 'message'];

export function parseBaseline(content: string, file: string): BaselineEntry[] {
  const refuse = (fault: string): never => {
    throw new BootwaveError(`${file} is not a baseline: ${fault}`, 2);
  };
  let document: { version?: unknown; findings?: unknown } | null = null;
  try {
    document = JSON.parse(content);
  } catch (error) {
    refuse(`it is not JSON (${messageOf(error)})`);
  }
  const { version, findings } = document ?? {};
  if (typeof version === 'number' && version > VERSION)
    throw new BootwaveError(`${file} has version ${version}, and this release reads version ${VERSION}`, 2);
  if (version !== VERSION || !Array.isArray(findings))
    return refuse('expected "version" and "findings", as `verify --write-baseline` writes them');
  return findings.map((entry: Record<string, unknown> | null, index) => {
    const keys = Object.keys(entry ?? {});
    // A misspelt "reason" would be lost when the file is next written.
    const unknown = keys.find((key) => !FIELDS.includes(key));
    if (unknown !== undefined)
      refuse(`finding ${index + 1} has the field ${quote(unknown)}; expected ${FIELDS.join(', ')}`);
    const faulty = [...REQUIRED, ...keys].find((key) => typeof entry?.[key] !== 'string');
    if (faulty) refuse(`finding ${index + 1} needs a text as its "${faulty}"`);
    return { ...entry, reason: entry?.reason ?? '' } as BaselineEntry;
  });
}
