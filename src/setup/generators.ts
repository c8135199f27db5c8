// Runs the programs that make a manager's environment and some of its units, at the boot and at each reload.

import { mkdirSync, rmSync } from 'node:fs';
import { posix } from 'node:path';
import { causeOf } from '../base/errors.js';
import { layeredFiles, type Root } from '../base/root.js';
import { isFirstBoot, virtualization } from '../host/conditions.js';
import { readProc } from '../linux/proc.js';
import { thisSystem } from '../load/disk.js';
import { isLeftover } from '../load/generators/init-scripts.js';
import { generatorFolders } from '../load/search/layout.js';
import { isExecutable } from '../load/search/programs.js';
import { architecture, readOrEmpty } from '../load/search/specifiers.js';
import { parseEnvironmentFile } from '../unit/environment-file.js';
import { splitOnSpace } from '../unit/words.js';
import { type ProgramOptions, runProgram } from './run-program.js';

const systemds = (names: string): string[] => splitOnSpace(names).map((name) => `systemd-${name}-generator`);

/** bootwave does the work of these itself, or has no use for it. */
const NEVER_RUN = new Set([
  ...systemds('fstab hibernate-resume rc-local sysv xdg-autostart'),
  '30-systemd-environment-d-generator',
]);

/** These serve hardware or the kernel's command line. */
const FOR_MACHINES = new Set(
  systemds(`bless-boot cryptsetup debug efi-boot factory-reset getty gpt-auto import integritysetup run ssh
    system-update tpm2 veritysetup`),
);

interface Inputs {
  readonly files: readonly string[];
  /** Whether a file counts that holds nothing but comments. */
  readonly countsEmpty?: boolean;
  /** On the kernel's command line. */
  readonly words?: RegExp;
}

/** All that these read, by their manuals. Most machines have none of it, and then the generator would only cost its start. */
const INPUTS: Readonly<Record<string, Inputs>> = {
  'systemd-cryptsetup-generator': { files: ['/etc/crypttab'], words: /luks/ },
  'systemd-debug-generator': { files: [], words: /systemd\./ },
  'systemd-integritysetup-generator': { files: ['/etc/integritytab'] },
  'systemd-run-generator': { files: [], words: /systemd\.run/ },
  'systemd-system-update-generator': { files: ['/system-update', '/etc/system-update'], countsEmpty: true },
  'systemd-veritysetup-generator': { files: ['/etc/veritytab'], words: /verity|(root|usr)hash/ },
};

/** An administrator's program of the same name may read anything. */
export function hasInput(root: Root, path: string, commandLine: string): boolean {
  const input = /^(\/usr)?\/lib\//.test(path) ? INPUTS[posix.basename(path)] : undefined;
  const saysSomething = (file: string): boolean => {
    const { entry } = root.resolve(file, false);
    return (
      entry !== undefined &&
      (input?.countsEmpty || entry.kind !== 'file' || /^\s*[^#\s]/m.test(readOrEmpty(root, file)))
    );
  };
  return !input || input.files.some(saysSomething) || Boolean(input.words?.test(commandLine));
}

export interface GeneratorOptions {
  readonly scope: 'system' | 'user';
  readonly hasHardware?: boolean;
  /** The manager's runtime folder, such as /run. */
  readonly runtime: string;
  /** What each generator starts from. */
  readonly environment: ReadonlyMap<string, string>;
  readonly timeout: number;
  readonly warn: (message: string) => void;
}

function generatorsIn(folder: string, hasHardware = false): string[] {
  const [root, commandLine] = [thisSystem(), readProc('/proc/cmdline')];
  // Unlike for units, one in /run hides its namesake in /etc.
  const topmost = (path: string, inRun = `/run/${folder}/${posix.basename(path)}`): string =>
    root.resolve(inRun, false).entry ? inRun : path;
  return layeredFiles(root, folder)
    .map((path) => topmost(path))
    .filter((path) => {
      const name = posix.basename(path);
      const isOfUse = !NEVER_RUN.has(name) && (hasHardware || !FOR_MACHINES.has(name));
      return (
        isOfUse &&
        hasInput(root, path, commandLine) &&
        !isLeftover(name) &&
        isExecutable(root, path) &&
        root.stat(path)?.size
      );
    });
}

/** Gives the variables that the environment generators print. They run in turn, and each sees those of the ones before it. */
export async function runEnvironmentGenerators({
  scope,
  environment,
  timeout,
  warn,
}: GeneratorOptions): Promise<Map<string, string>> {
  const made = new Map<string, string>();
  for (const path of generatorsIn(`systemd/${scope}-environment-generators`)) {
    const env = Object.fromEntries([...environment, ...made]);
    const printed = await runGenerator(path, [], { env, timeout, capture: 'stdout' }, warn);
    const { variables, diagnostics } = parseEnvironmentFile(printed, path);
    for (const { line, message } of diagnostics) warn(`line ${line} of what ${path} prints: ${message}`);
    for (const [name, value] of variables) made.set(name, value);
  }
  return made;
}

/** Runs the generators of units side by side. */
export async function runGenerators(options: GeneratorOptions): Promise<void> {
  const { scope, runtime, environment, timeout, warn } = options;
  const generators = generatorsIn(`systemd/${scope}-generators`, options.hasHardware);
  const { normal, early, late } = generatorFolders(runtime);
  const folders = [normal, early, late];
  try {
    for (const folder of folders) {
      rmSync(folder, { recursive: true, force: true });
      if (generators.length > 0) mkdirSync(folder, { recursive: true });
    }
  } catch (error) {
    warn(`no generator is run, as ${runtime}/systemd cannot be written: ${causeOf(error)}`);
    return;
  }
  if (generators.length === 0) return;
  const root = thisSystem();
  const env = {
    ...Object.fromEntries(environment),
    SYSTEMD_SCOPE: scope,
    ...(scope === 'system' && { SYSTEMD_IN_INITRD: '0', SYSTEMD_FIRST_BOOT: isFirstBoot(root) ? '1' : '0' }),
    SYSTEMD_ARCHITECTURE: architecture(),
    SYSTEMD_VIRTUALIZATION: virtualization(root)?.join(':'),
  };
  await Promise.all(generators.map((path) => runGenerator(path, folders, { env, timeout }, warn)));
}

/** A generator that fails costs a warning. What it has made until then counts, as in systemd. */
async function runGenerator(
  path: string,
  args: readonly string[],
  options: ProgramOptions,
  warn: GeneratorOptions['warn'],
): Promise<string> {
  try {
    const { code, output } = await runProgram(path, args, options);
    if (code !== 0) warn(`the generator ${path} failed: it exited with code ${code}`);
    return output;
  } catch (error) {
    warn(`the generator ${path} failed: ${causeOf(error)}`);
    return '';
  }
}
