// The flags that several commands share.

import { type Command, InvalidArgumentError, Option } from 'commander';
import { BootwaveError, messageOf } from '../../base/errors.js';
import type { Wanted } from '../../control/location.js';
import { parseSystemdVersion } from '../../load/search/systemd-version.js';
import { integer } from '../../unit/directives/values.js';

export const GOAL_HELP = 'the unit to boot (default: default.target)';

export const repeatable = (value: string, previous: readonly string[] = []): string[] => [...previous, value];

export const commaSeparated = (value: string, previous: readonly string[] = []): string[] => [
  ...previous,
  ...value.split(',').filter(Boolean),
];

/** Wraps a value's parser so that commander reports its error as wrong usage, with the flag's name. */
export const parsedBy =
  <T>(parse: (text: string) => T) =>
  (text: string): T => {
    try {
      return parse(text);
    } catch (error) {
      throw new InvalidArgumentError(messageOf(error));
    }
  };

export const unitsFlag = (command: Command): Command =>
  command
    .option('--units <dir>', 'a folder of unit files; repeatable, and the first wins', repeatable)
    .option('--system', "this machine's own units, in place of the project's");

export const socketFlag = (command: Command): Command =>
  command.option('--socket <path>', "the manager's socket, in place of looking for it");

const versionFlag = (command: Command): Command =>
  command.option(
    '--systemd-version <n>',
    "follow this version of systemd, in place of the system's own",
    parsedBy(parseSystemdVersion),
  );

const sourceFlags = (command: Command): Command =>
  versionFlag(
    unitsFlag(command)
      .option('--root <dir>', 'a whole system: its folder, an image file, or - for standard input')
      .option('--user', "the units of your own user's manager, in place of the system's")
      .option('--user-name <name>', 'the same for another user, by a name or id in /etc/passwd'),
  ).option('--config <file>', 'the settings to use in place of bootwave.conf');

export const imageFlags = (command: Command): Command =>
  command
    .option('--image <name>', 'the image to take, where the file holds several')
    .option('--platform <os/arch>', 'the platform to take, where the file holds several')
    .option('--partition <n>', 'the partition to take, by its number or label, where a disk has several roots');

/** For a command that asks a running manager, unless it is given a system to look into. */
export const rootFlags = (command: Command): Command => {
  command.hook('preAction', () => {
    const needsRoot = ['image', 'platform', 'partition', 'systemdVersion'].some(
      (flag) => command.getOptionValue(flag) !== undefined,
    );
    if (needsRoot && command.getOptionValue('root') === undefined)
      throw new BootwaveError('--image, --platform, --partition and --systemd-version need --root', 2);
  });
  const root = new Option('--root <dir>', 'a whole system: its folder, an image file, or - for standard input');
  return versionFlag(imageFlags(command.addOption(root.conflicts('socket'))));
};

export const changeFlags = (command: Command): Command =>
  command
    .option('--enable <unit>', 'as if the unit were enabled; no file changes', repeatable)
    .option('--disable <unit>', 'as if the unit were disabled', repeatable)
    .option('--mask <unit>', 'as if the unit were masked', repeatable)
    .option('--add <file>', 'as if this unit file, drop-in or fstab were installed', repeatable);

export const whatIfFlags = (command: Command): Command =>
  changeFlags(
    imageFlags(sourceFlags(command))
      .option('--check-digests', 'check the digests of large uncompressed layers too')
      .option('--generated <dir>', "the saved output of a real boot's generators")
      .option('--console <tty>', 'plan a getty for this console, such as ttyS0 or container; repeatable', repeatable),
  );

export const jsonFlag = (command: Command): Command => command.option('--json', 'print the result as JSON');

export const linesFlag = (command: Command): Command =>
  command.option('-n, --lines <n>', 'how many of the newest lines of the log', parsedBy(integer()));

/** What a command made by `managerCommand` or `changingCommand` is given. */
export interface ControlFlags extends Wanted {
  readonly json?: boolean;
  readonly dryRun?: boolean;
}

/** Adds a command that talks to a running manager, with the flags that say which one. */
export const managerCommand = (program: Command, name: string, description: string): Command =>
  jsonFlag(socketFlag(unitsFlag(program.command(name)).option('--user', "your own user's manager"))).description(
    description,
  );

/** The same for a command that changes something, and so has a dry run. */
export const changingCommand = (program: Command, name: string, description: string): Command =>
  managerCommand(program, name, description).option('--dry-run', 'print what it would do, and change nothing');

export const examples = (command: Command, ...lines: string[]): Command =>
  command.addHelpText('after', `\nExamples:\n${lines.map((line) => `  ${line}`).join('\n')}`);
