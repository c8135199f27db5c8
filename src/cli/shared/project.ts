// Makes a command with no source flag use the project of the current folder.

import { realpathSync } from 'node:fs';
import { dirname } from 'node:path';
import type { Command } from 'commander';
import { BootwaveError } from '../../base/errors.js';
import { findSocket, runningStacks, socketIn, stackIn } from '../../control/location.js';
import { findProject, type Project } from '../../load/project/project.js';

/** Runs before each command. In a project it fills in `units` and `project`, so that no command has to look for itself. */
export function useProject(command: Command): void {
  const takes = (flag: string): boolean => command.options.some(({ long }) => long === `--${flag}`);
  if (!takes('units')) return;
  const userName = command.getOptionValue('userName');
  if (userName !== undefined) command.setOptionValue('user', userName);
  const given = ['system', 'units', 'root', 'socket', 'user'].filter(
    (flag) => command.getOptionValue(flag) !== undefined,
  );
  if (given[0] === 'system' && given[1]) throw new BootwaveError(`--system and --${given[1]} cannot be combined`, 2);
  const project = given.length === 0 ? projectHere() : undefined;
  if (!project) return;
  command.setOptionValue('project', project).setOptionValue('units', project.units);
  // The library can run one project several times over. A service of such a stack means its own manager.
  const inherited = process.env.BOOTWAVE_SOCKET;
  if (inherited && takes('socket') && serves(inherited, project)) command.setOptionValue('socket', inherited);
  else if (takes('socket')) command.setOptionValue('socket', socketOfEarlierFolders(project));
}

/** A stack is known by its folders. This finds the project's manager where Units= has been edited since it started. */
export function socketOfEarlierFolders({ units, marker }: Project): string | undefined {
  if (!marker || findSocket({ units })) return undefined;
  const earlier = runningStacks().find((stack) => stack.marker === marker.file);
  return earlier && socketIn(earlier.folder);
}

export function projectHere(): Project | undefined {
  let here: string;
  try {
    here = process.cwd();
  } catch {
    // The current folder has been removed, so it is in no project.
    return undefined;
  }
  return findProject(here);
}

function serves(socket: string, { units }: Project): boolean {
  return stackIn(dirname(socket))?.units.join('\0') === units.map((folder) => realpathSync(folder)).join('\0');
}
