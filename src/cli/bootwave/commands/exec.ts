// `bootwave exec`: runs a command with a service's variables, in its folder and as its user.

import { statSync } from 'node:fs';
import { resolve } from 'node:path';
import type { Command } from 'commander';
import { BootwaveError } from '../../../base/errors.js';
import { quote } from '../../../base/strings.js';
import { Client } from '../../../control/client.js';
import { checkedName } from '../../shared/names.js';
import { type ControlFlags, examples, managerCommand, repeatable } from '../../shared/options.js';
import { printJson, remark } from '../../shared/output.js';
import { ForegroundCommand, startAsChild } from '../supervisor/command.js';

export function addCommands(program: Command): void {
  const exec = managerCommand(program, 'exec', "run a command with a service's variables, in its folder")
    .usage('[options] <unit> -- <command...>')
    .argument('<unit>')
    .argument('<command...>')
    .option('-e, --env <name=value>', 'one more variable; repeatable', repeatable)
    .option('-w, --workdir <dir>', "another folder, relative to the service's")
    .action(runExec);
  examples(exec, 'bootwave exec db -- psql', 'bootwave exec web -e DEBUG=1 -- node --inspect src/server.js');
}

interface ExecFlags extends ControlFlags {
  readonly env?: readonly string[];
  readonly workdir?: string;
}

async function runExec(word: string, argv: readonly string[], flags: ExecFlags): Promise<void> {
  const name = checkedName(word);
  const given = (flags.env ?? []).map(variableOf);
  const { environment, folder, user } = await new Client(flags).get('/unit/{name}/surroundings', { name });
  const cwd = resolve(folder, flags.workdir ?? '.');
  if (!statSync(cwd, { throwIfNoEntry: false })?.isDirectory()) throw new BootwaveError(`there is no folder ${cwd}`);
  if (user && user.uid !== process.geteuid?.()) {
    if (process.geteuid?.() !== 0)
      throw new BootwaveError(`${name} runs as user ${user.uid}, and only root can run a command as that user`);
    process.setgroups?.([...user.groups]);
    process.setgid?.(user.gid);
    process.setuid?.(user.uid);
  }
  // The command runs on this terminal, whichever the stack was started from.
  const { TERM = environment.TERM, COLORTERM } = process.env;
  const env = { ...environment, TERM, COLORTERM, PWD: cwd, ...Object.fromEntries(given) };
  const start = startAsChild({ cwd, env, stdio: flags.json ? [0, 2, 2] : 'inherit' });
  const exitCode = await new ForegroundCommand(start, argv, (message) => remark('error', message)).passSignalsOn(
    Number.POSITIVE_INFINITY,
  );
  process.exitCode = exitCode;
  if (flags.json) printJson({ version: 1, unit: name, folder: cwd, exitCode });
}

/** A name alone passes the caller's variable on. */
function variableOf(entry: string): [string, string | undefined] {
  const [name = '', value] = entry.split(/=(.*)/s);
  if (name === '') throw new BootwaveError(`--env takes NAME=value, and got ${quote(entry)}`, 2);
  return [name, value ?? process.env[name]];
}
