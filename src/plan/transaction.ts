import { groupBy } from '../base/lists.js';
import type { Graph } from '../graph/types.js';
import type { VersionRules } from '../unit/version-rules.js';
import type { Cycle, Drop, JobName, JobType, Pull, Refusal, Request, Situation } from './types.js';

export interface Link extends Pull {
  readonly by: Job;
  readonly job: Job;
  /** The pulling job cannot do without the pulled one. */
  readonly hard: boolean;
  /** The next link from the same job. */
  next: Link | undefined;
}

export class Job implements JobName {
  /** The ends of the chain of its links to other jobs. A list for each job would be most of a transaction's memory. */
  firstLink: Link | undefined = undefined;
  lastLink: Link | undefined = undefined;
  /** How many links come to it from jobs that are still there. */
  pullers = 0;
  /** The request reaches it by hard links alone. */
  matters = false;
  dropped = false;

  constructor(
    readonly unit: string,
    readonly type: JobType,
  ) {}
}

/** The jobs of one request while the passes work on them. A unit may have several until they are merged. */
export class Transaction {
  /** By unit, the newest first. */
  readonly jobs = new Map<string, Job[]>();
  /** Every job, also those dropped since. */
  readonly added: Job[] = [];
  readonly links: Link[] = [];
  readonly drops: Drop[] = [];
  readonly refusals: Refusal[] = [];
  readonly cycles: Cycle[] = [];
  anchor: Job | undefined;
  /** Units that may have a job which nothing pulls in any more. */
  readonly suspects = new Set<string>();
  /** Made at its first use, which only a conflict, a cycle or a dropped job brings about. */
  private incoming: Map<Job, Link[]> | undefined;

  constructor(
    readonly graph: Graph,
    readonly situation: Situation,
    readonly request: Request,
    readonly rules: VersionRules,
  ) {}

  find(unit: string, type: JobType): Job | undefined {
    const jobs = this.jobs.get(unit);
    if (jobs) for (const job of jobs) if (job.type === type) return job;
    return undefined;
  }

  add(unit: string, type: JobType): Job {
    const job = new Job(unit, type);
    this.added.push(job);
    const others = this.jobs.get(unit);
    if (others) others.unshift(job);
    else this.jobs.set(unit, [job]);
    return job;
  }

  link(by: Job, job: Job, kind: Link['kind'], hard: boolean): void {
    const link: Link = { by, job, kind, hard, next: undefined };
    this.links.push(link);
    if (by.lastLink) by.lastLink.next = link;
    else by.firstLink = link;
    by.lastLink = link;
    job.pullers++;
    this.incoming = undefined;
  }

  linksTo(job: Job): readonly Link[] {
    this.incoming ??= groupBy(this.links, (link) => link.job);
    return this.incoming.get(job) ?? [];
  }

  matters(unit: string): boolean {
    return this.jobs.get(unit)?.some((job) => job.matters) ?? false;
  }

  /** Takes out one job and no other. */
  remove(job: Job, reason: Drop['reason'], other?: string): void {
    if (job.dropped) return;
    job.dropped = true;
    this.drops.push({ unit: job.unit, type: job.type, reason, other });
    const rest = this.jobs.get(job.unit)?.filter((sibling) => sibling !== job) ?? [];
    if (rest.length > 0) this.jobs.set(job.unit, rest);
    else this.jobs.delete(job.unit);
    this.suspects.add(job.unit);
    for (let link = job.firstLink; link; link = link.next)
      if (--link.job.pullers === 0) this.suspects.add(link.job.unit);
  }

  /** Takes out a job, and with it every job that cannot do without it. */
  drop(job: Job, reason: Drop['reason'], other?: string): void {
    this.remove(job, reason, other);
    const lost = [job];
    for (const gone of lost) {
      for (const { by, hard } of this.linksTo(gone)) {
        if (!hard || by.dropped) continue;
        if (gone.type === 'stop' && by.type !== 'stop') this.remove(by, 'conflict', gone.unit);
        else this.remove(by, 'lost-requirement', gone.unit);
        lost.push(by);
      }
    }
  }
}
