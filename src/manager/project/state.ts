// What a manager keeps only for a project, and how a project's starts depart from systemd's.

import { RecordedMap, type Records } from '../../base/records.js';
import type { JobOutcome, ProjectRules } from '../../engine/types.js';
import type { Project } from '../../load/project/project.js';
import type { Unit } from '../../unit/unit.js';
import type { RoleOptions } from '../roles/role.js';
import { ProjectEnvironment } from './environment.js';

export class ProjectState implements ProjectRules {
  readonly dotenv: ProjectEnvironment;
  /** The units that `up` was told not to start, each with the reason. */
  readonly leftOut: Map<string, string>;
  /** The services that run on with variables that have changed: the run that does, and what has changed. */
  readonly outdated: Map<string, { readonly invocationId: string | undefined; readonly reason: string }>;

  /** @param base What every service starts from. It is changed in place. */
  constructor(
    readonly project: Project,
    { layout, stack, environment }: RoleOptions,
    base: Map<string, string>,
    records: Records,
  ) {
    const checkout = { folder: project.folder, stateFolder: layout.directories.State, instance: stack };
    this.dotenv = new ProjectEnvironment(checkout, base, records, environment);
    this.leftOut = new RecordedMap(records, 'left out');
    this.outdated = new RecordedMap(records, 'outdated');
  }

  /** A unit that is left out is skipped as for an unmet condition, so those that require it start, and in their order. */
  insteadOfStart({ name, type }: Unit): JobOutcome | undefined {
    const [reason, { fault }] = [this.leftOut.get(name), this.dotenv];
    if (reason) return { result: 'done', cause: reason };
    return fault && type === 'service' ? { result: 'failed', cause: fault } : undefined;
  }

  askedFor(name: string): void {
    this.leftOut.delete(name);
  }
}
