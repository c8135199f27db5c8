// Finds the unit files and the settings that a command's flags describe.
import type { ImageChoice } from '../../load/image/choice.js';
import { findLayout, type OpenSystem, openSystem, type SystemOptions } from '../../load/open-system.js';
import type { Project } from '../../load/project/project.js';

export interface SourceFlags extends SystemOptions, ImageChoice {
  /** Filled in by `useProject`. */
  readonly project?: Project;
  readonly config?: string;
  readonly json?: boolean;
}

/** For the commands that only read, whose `--root` may be an image file. */
export const systemOrImageFrom = async (flags: SourceFlags): Promise<OpenSystem> =>
  openSystem(flags, await findLayout(flags, flags.project));
