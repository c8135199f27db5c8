// Finds the unit files and the settings that a command's flags describe.

import { type Layout, layoutOf, type Source } from '../../load/layout.js';
import type { Project } from '../../load/project.js';
import { readSettings, type Settings } from '../../load/settings.js';
import { type WhatIf, withChanges } from '../../load/what-if.js';

export interface SourceFlags extends Source, WhatIf {
  /** Filled in by `useProject`. */
  readonly project?: Project;
  readonly config?: string;
  readonly json?: boolean;
}

export function systemFrom(flags: SourceFlags): { layout: Layout; settings: Settings } {
  const layout = layoutOf(flags, flags.project);
  return { layout: withChanges(layout, flags), settings: readSettings(layout, flags.config) };
}
