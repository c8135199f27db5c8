// The flags that several commands share.
import { type Command, InvalidArgumentError } from 'commander';
import { messageOf } from '../../unit/diagnostic.js';

export const repeatable = (value: string, previous: readonly string[] = []): string[] => [...previous, value];

export const commaSeparated = (value: string, previous: readonly string[] = []): string[] => [
  ...previous,
  ...value.split(',').filter(Boolean),
];

/** Makes a value's parser complain as a flag's should. */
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
  command.option('--units <dir>', 'a folder of unit files; repeatable, and the first wins', repeatable);

export const sourceFlags = (command: Command): Command =>
  unitsFlag(command)
    .option('--root <dir>', "a whole system's folder, such as an unpacked image")
    .option('--config <file>', 'the settings to use in place of bootwave.conf');

export const whatIfFlags = (command: Command): Command =>
  sourceFlags(command)
    .option('--enable <unit>', 'as if the unit were enabled; no file changes', repeatable)
    .option('--disable <unit>', 'as if the unit were disabled', repeatable)
    .option('--mask <unit>', 'as if the unit were masked', repeatable)
    .option('--add <file>', 'as if this unit file, drop-in or fstab were installed', repeatable);

export const jsonFlag = (command: Command): Command => command.option('--json', 'print the result as JSON');

export const examples = (command: Command, ...lines: string[]): Command =>
  command.addHelpText('after', `\nExamples:\n${lines.map((line) => `  ${line}`).join('\n')}`);
