// `bootwave diff`: compares two systems' plans, and the units that both have.

import { type Command, Option } from 'commander';
import { BootwaveError } from '../../../base/errors.js';
import { compareSystems } from '../../../explain/compare.js';
import { type Planned, planBoot } from '../../../explain/planned.js';
import { withFingerprints } from '../../../explain/verify/identity.js';
import type { Settings } from '../../../load/config/settings.js';
import type { WhatIf } from '../../../load/install/what-if.js';
import { findLayout, openSystem } from '../../../load/open-system.js';
import { UnitStore } from '../../../load/search/store.js';
import { parseSystemdVersion } from '../../../load/search/systemd-version.js';
import { diffFindings, diffLines } from '../../../report/diff.js';
import { comparisonScene } from '../../../report/picture/scene/comparison.js';
import { changeFlags, examples, GOAL_HELP, jsonFlag, parsedBy, repeatable } from '../../shared/options.js';
import { printResult, writeOutput } from '../../shared/output.js';
import { endingOf, SCENE_FORMATS } from '../../shared/pictures.js';
import { printSarif } from '../../shared/sarif.js';

export function addCommands(program: Command): void {
  const diff = changeFlags(jsonFlag(program.command('diff')))
    .description("compare two systems' plans and units; exits with 1 where they differ")
    .argument('<root-a>', 'a folder, an image file, or - for standard input')
    .argument('<root-b>', 'the same; --enable, --disable, --mask and --add apply to this one')
    .argument('[unit]', GOAL_HELP)
    .option('-o, --output <file>', 'also draw the two boots as one, in a .svg, .html or .mmd file')
    .option('--folders', 'the two are folders of units, not whole systems')
    .addOption(new Option('--sarif', 'print the result as SARIF').conflicts('json'))
    .option('--image <name>', 'the image to take from a file; once for both sides, or twice', repeatable)
    .option('--platform <os/arch>', 'the platform to take from a file; once or twice', repeatable)
    .option('--partition <n>', 'the partition to take from a disk; once or twice', repeatable)
    .option('--check-digests', 'check the digests of large uncompressed layers too')
    .option('--generated <dir>', "the saved output of a real boot's generators; once or twice", repeatable)
    .option(
      '--systemd-version <n>',
      'the version of systemd to follow; once or twice',
      (text, earlier: number[] = []) => [...earlier, parsedBy(parseSystemdVersion)(text)],
    )
    .action(runDiff);
  examples(
    diff,
    'bootwave diff old.tar new.tar -o changes.svg',
    'bootwave diff both.tar both.tar --image shop:1 --image shop:2',
    'bootwave diff new.ext4 new.ext4 --mask dbus.socket',
  );
}

interface DiffFlags extends WhatIf {
  readonly output?: string;
  readonly folders?: boolean;
  readonly json?: boolean;
  readonly sarif?: boolean;
  readonly image?: readonly string[];
  readonly platform?: readonly string[];
  readonly partition?: readonly string[];
  readonly checkDigests?: boolean;
  readonly generated?: readonly string[];
  readonly systemdVersion?: readonly number[];
}

async function runDiff(before: string, after: string, unit: string | undefined, flags: DiffFlags): Promise<void> {
  if (before === '-' && after === '-') throw new BootwaveError('only one of the two can come from standard input', 2);
  const { output } = flags;
  const draw = output === undefined ? undefined : SCENE_FORMATS[endingOf(output, SCENE_FORMATS)];
  const [old, current] = [await planOf(before, 0, unit, flags), await planOf(after, 1, unit, flags)];
  if (flags.folders && old.store.isEmpty && current.store.isEmpty)
    throw new BootwaveError(`neither ${before} nor ${after} holds a unit file, so --folders has nothing to compare`, 2);
  const scope = unit === undefined ? 'all' : 'planned';
  const ignored = [old, current].flatMap(({ settings }) => settings.VerifyIgnore);
  const difference = compareSystems(old, current, scope, ignored);
  if (output && draw)
    writeOutput(output, draw({ scene: comparisonScene(old, current, difference), plans: [current, old] }));
  if (flags.sarif)
    printSarif(
      withFingerprints(diffFindings(difference), current.store.layout),
      flags.folders ? undefined : after,
      flags.folders ? after : undefined,
    );
  else printResult(flags.json, difference, (look) => diffLines(difference, look));
  process.exitCode = difference.same && !difference.failures.after ? 0 : 1;
}

async function planOf(
  path: string,
  side: 0 | 1,
  unit: string | undefined,
  flags: DiffFlags,
): Promise<Planned & { settings: Settings }> {
  const pick = <T>(values: readonly T[] = []): T | undefined => {
    if (values.length > 2) throw new BootwaveError('a flag is given once for both sides, or twice for one each', 2);
    return values[side] ?? values[0];
  };
  const options = {
    ...(flags.folders ? { units: [path] } : { root: path }),
    // An empty value leaves that side to itself, as when only the other is an image file.
    image: pick(flags.image) || undefined,
    platform: pick(flags.platform) || undefined,
    partition: pick(flags.partition) || undefined,
    generated: pick(flags.generated) || undefined,
    systemdVersion: pick(flags.systemdVersion),
    checkDigests: flags.checkDigests,
    ...(side === 1 && { enable: flags.enable, disable: flags.disable, mask: flags.mask, add: flags.add }),
  };
  const system = openSystem(options, await findLayout(options));
  return { ...planBoot(new UnitStore(system.layout), unit), settings: system.settings };
}
