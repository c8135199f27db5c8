// One call of `systemctl`, as the code for a verb sees it.

import { BootwaveError } from '../../base/errors.js';
import { Client } from '../../control/client.js';
import { findSocket, socketOfUser, type Wanted } from '../../control/location.js';
import type { UnitStatus } from '../../engine/types.js';
import { TIMESTAMP_STYLES, type TimestampStyle } from '../../report/times.js';
import { typeOf, UNIT_TYPES, type UnitType } from '../../unit/names.js';
import type { VersionRules } from '../../unit/version-rules.js';
import type { Arguments } from '../shared/arguments.js';
import { expandNames } from '../shared/names.js';
import { writeLines } from '../shared/write.js';
import { isOffline } from './offline.js';

/** Carries out one verb, and gives systemctl's exit code where that may be other than 0. */
// biome-ignore lint/suspicious/noConfusingVoidType: a verb that can only succeed or throw returns nothing
export type Handler = (call: Call) => Promise<number | void>;

/** Ends a verb that needs the manager, in a chroot. systemctl then says that it ignores the verb, and exits with 0. */
export class Offline extends BootwaveError {}

const isLoadState = (word: string): boolean => /^(stub|loaded|not-found|bad-setting|error|merged|masked)$/.test(word);

export class Call {
  readonly verb: string;
  readonly words: readonly string[];

  constructor(readonly flags: Arguments) {
    [this.verb = 'list-units', ...this.words] = flags.words;
  }

  /** The user in `--machine=USER@` or `--machine=USER@.host`. */
  get otherUser(): string | undefined {
    return /^([^@]+)@(\.host)?$/.exec(this.flags.value('machine') ?? '')?.[1];
  }

  get wanted(): Wanted {
    const { otherUser } = this;
    return { systemFirst: true, user: this.flags.has('user'), socket: otherUser && socketOfUser(otherUser) };
  }

  /** What `--timestamp` asks for. */
  get timestampStyle(): TimestampStyle | undefined {
    const word = this.flags.value('timestamp')?.replace(/^[µμ]s/, 'us');
    const style = TIMESTAMP_STYLES.find((each) => each === word);
    if (word === undefined || style) return style;
    throw new BootwaveError(`unknown --timestamp "${word}"; expected ${TIMESTAMP_STYLES.join(', ')}`);
  }

  get isOffline(): boolean {
    return isOffline(findSocket(this.wanted));
  }

  get client(): Client {
    const flag = ['root', 'global'].find((name) => this.flags.has(name));
    if (flag) throw new BootwaveError(`${this.verb} needs a running manager, so it cannot be used with --${flag}`);
    const client = new Client(this.wanted);
    if (isOffline(client.socket)) throw new Offline(`Running in chroot, ignoring command '${this.verb}'`);
    return client;
  }

  /** The behaviour of the version of systemd that the manager follows. */
  async managerRules(): Promise<VersionRules> {
    const { rulesFor } = await import('../../unit/version-rules.js');
    return rulesFor((await this.client.get('/')).systemdVersion);
  }

  /** The words after the verb, of which there must be some. */
  required(what = 'a unit'): readonly string[] {
    if (this.words.length === 0) throw new BootwaveError(`${this.verb} needs ${what}`);
    return this.words;
  }

  /** The units that the words name. A pattern stands for those in memory that `selects` lets through. */
  units(words = this.required(), type?: UnitType): Promise<string[]> {
    return expandNames(this.client, words, type, (unit) => this.selects(unit));
  }

  /** The states that `--state` and `--failed` ask for. `--type` takes load states too, as it did before there was `--state`. */
  get states(): string[] {
    return [
      ...this.flags.list('state'),
      ...this.flags.list('type').filter(isLoadState),
      ...(this.flags.has('failed') ? ['failed'] : []),
    ];
  }

  /** Goes by `--type`, `--state`, `--failed` and `--all`. With none of them, a unit that is inactive and has no job is left out. */
  selects({ name, loadState, activeState, subState, job }: UnitStatus): boolean {
    const { states } = this;
    if (!this.selectsType(name)) return false;
    if (states.length > 0) return [loadState, activeState, subState].some((state) => states.includes(state));
    return this.flags.has('all') || activeState !== 'inactive' || job !== undefined;
  }

  selectsType(name: string): boolean {
    const types = this.flags.list('type').filter((word) => !isLoadState(word));
    const unknown = types.find((type) => !(UNIT_TYPES as readonly string[]).includes(type));
    if (unknown) throw new BootwaveError(`"${unknown}" is not a type of unit; expected ${UNIT_TYPES.join(', ')}`);
    return types.length === 0 || types.includes(typeOf(name));
  }

  /** Prints the lines, unless `--quiet` was given. */
  tell(lines: readonly string[], fd: 1 | 2 = 1): void {
    if (!this.flags.has('quiet')) writeLines(fd, lines);
  }

  /** Says, in systemd's words, that the manager still uses what it read before the unit's files changed. */
  warnOfChange(unit: string): void {
    const reload = `systemctl${this.flags.has('user') ? ' --user' : ''} daemon-reload`;
    if (!this.flags.has('no-warn'))
      writeLines(2, [
        `Warning: The unit file, source configuration file or drop-ins of ${unit} changed on disk. Run '${reload}' to reload units.`,
      ]);
  }
}
