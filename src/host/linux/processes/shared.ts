import type { OutputSink } from '../../../journal/sender.js';
import type { Lasting } from '../../../linux/lasting/lasting.js';
import type { Poller } from '../../../linux/poller.js';
import type { CgroupTree } from '../cgroups/tree.js';
import type { Setting } from '../exec/run.js';
import type { LinuxDescriptors } from '../streams/descriptors.js';
import type { Kept, Senders } from './senders.js';
import type { Spawner } from './spawner.js';
import type { Terminals } from './terminals.js';

/** What all the groups of a host share. */
export interface Shared<Group> {
  readonly poller: Poller;
  readonly lasting: Lasting;
  readonly descriptors: LinuxDescriptors;
  readonly spawner: Spawner;
  readonly setting: Setting;
  /** The manager's cgroup tree, or the reason why it has none. */
  cgroups: CgroupTree | string;
  readonly output: OutputSink;
  /** The lines that a run of a unit has logged so far. Only a manager that has taken over is asked to read them. */
  earlierOutput(unit: string, invocationId: string | undefined): Buffer;
  /** Every keeper that runs a command, by the keeper's own process id. */
  readonly keepers: Map<number, Kept & { readonly group: Group }>;
  readonly senders: Senders;
  readonly terminals: Terminals;
  /** The groups that have a record, by their units' names. */
  readonly groups: Map<string, Group>;
  /** The unit in whose cgroup a process is. */
  unitByCgroup(pid: number): string | undefined;
  /** A name for a new notify socket. */
  notifyPath(mustBeAbstract: boolean): string;
}
