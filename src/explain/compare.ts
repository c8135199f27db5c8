// The two comparisons that also look for findings: of two systems, and of one system with and without some changes.
import type { Settings } from '../load/config/settings.js';
import type { Diagnostic } from '../unit/diagnostic.js';
import { type Difference, diff, type FindingChanges, type Scope } from './diff.js';
import { type Planned, unitsInUse } from './planned.js';
import { Inputs } from './unit-inputs.js';
import { type Finding, isFault, withFingerprints } from './verify/identity.js';
import { verify } from './verify/verify.js';

/** @param ignored The codes that are switched off. */
export function compareSystems(before: Planned, after: Planned, scope: Scope, ignored: readonly string[]): Difference {
  const inputs = [new Inputs(before.store, 'old'), new Inputs(after.store, 'new')] as const;
  return diff(before, after, scope, { inputs, findings: changedFindings(before, after, scope, ignored) });
}

/** Both sides have the same other files, so those are not compared. A masked unit that only starts on demand shows in the findings. */
export const whatChanges = (before: Planned, after: Planned, { VerifyIgnore }: Settings): Difference =>
  diff(before, after, 'planned', { findings: changedFindings(before, after, 'planned', VerifyIgnore) });

function changedFindings(before: Planned, after: Planned, scope: Scope, ignored: readonly string[]): FindingChanges {
  const inScope = scope === 'planned' ? new Set([before, after].flatMap(unitsInUse)) : undefined;
  const counts = (found: Diagnostic): boolean =>
    isFault(found) && !ignored.includes(found.code) && (!inScope || inScope.has(found.unit ?? ''));
  const [old = [], current = []] = [before, after].map(({ store }) =>
    withFingerprints(verify(store, { units: [] }).diagnostics.filter(counts), store.layout),
  );
  const lackedBy = (other: readonly Finding[]): ((finding: Finding) => boolean) => {
    const known = new Set(other.map(({ fingerprint }) => fingerprint));
    return ({ fingerprint }) => !known.has(fingerprint);
  };
  return { added: current.filter(lackedBy(old)), removed: old.filter(lackedBy(current)) };
}
