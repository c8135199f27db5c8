// The flags of the commands that start a manager, and how they override the settings.
import type { Command } from 'commander';
import type { ListenAddress, Settings } from '../../../load/config/settings.js';
import type { SourceFlags } from '../../shared/source.js';
import type { HoldFlags } from './hold-flags.js';

export interface BootFlags extends SourceFlags, HoldFlags {
  readonly system?: boolean;
  readonly jobs?: number;
  readonly lockstep?: boolean;
  readonly strict?: boolean;
  readonly once?: boolean;
  readonly detach?: boolean;
  readonly dryRun?: boolean;
  readonly timings?: string;
  readonly trace?: string;
  readonly listen?: ListenAddress;
  readonly tokenFile?: string;
  readonly passEnvironment?: true | readonly string[];
  readonly quiet?: boolean;
  readonly verbose?: boolean;
}

export const managerFlags = (command: Command): Command =>
  command
    .option('--strict', 'refuse to start a unit with a setting that cannot be applied')
    .option('--json', 'print each event as a line of JSON')
    .option('-v, --verbose', 'show every note about the unit files');

/** Flags win over bootwave.conf. */
export function withFlags(
  settings: Settings,
  { jobs, strict, listen, tokenFile, passEnvironment }: BootFlags,
): Settings {
  return {
    ...settings,
    Jobs: jobs ?? settings.Jobs,
    Strict: strict ?? settings.Strict,
    Listen: listen ?? settings.Listen,
    TokenFile: tokenFile ?? settings.TokenFile,
    PassEnvironment: passEnvironment === true ? ['*'] : (passEnvironment ?? settings.PassEnvironment),
  };
}
