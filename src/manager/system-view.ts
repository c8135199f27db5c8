// `load` for programs.

import { BootwaveError } from '../base/errors.js';
import { whatChanges } from '../explain/compare.js';
import { planBoot, unitNameFor } from '../explain/planned.js';
import { verify } from '../explain/verify/verify.js';
import { type ImageChoice, isImage } from '../load/image/choice.js';
import { findLayout, type OpenSystem, openSystem, type SystemOptions } from '../load/open-system.js';
import type { Source } from '../load/search/layout.js';
import { UnitStore } from '../load/search/store.js';
import { toDot } from '../report/picture/dot.js';
import { toSvg } from '../report/picture/draw/svg.js';
import { toMermaid } from '../report/picture/mermaid.js';
import { toPage } from '../report/picture/page/page.js';
import { type PictureOptions, picture } from '../report/picture/picture.js';
import { bootScene } from '../report/picture/scene/boot.js';
import { type PlanReport, reportOf } from '../report/plan.js';
import type { Diagnostic } from '../unit/diagnostic.js';
import { checkOptions, projectOf } from './options.js';

export interface LoadOptions extends SystemOptions {
  /** In place of `units` and `root`: a folder in a project. The plan is then that of `bootwave up`. */
  readonly project?: string;
}

/** A set of unit files. Nothing here needs root, Linux or the native layer. `unit` is `default.target` unless given. */
export interface System {
  /** Every name that has a unit file or a link. */
  unitNames(): string[];
  /** The same object as `bootwave plan --json` prints. A plan that cannot be made has `ok: false`. */
  plan(unit?: string): PlanReport;
  /** What `bootwave verify` finds in these units, or with none in the whole system. */
  verify(units?: readonly string[]): readonly Diagnostic[];
  toDot(unit?: string, options?: PictureOptions): string;
  toSvg(unit?: string, options?: PictureOptions): Promise<string>;
  toHtml(unit?: string, options?: PictureOptions): Promise<string>;
  toMermaid(unit?: string, options?: PictureOptions): string;
}

export interface LoadImageOptions extends Omit<LoadOptions, keyof Source | 'project'>, ImageChoice {}

const COMMON = {
  add: true,
  enable: true,
  disable: true,
  mask: true,
  systemdVersion: true,
  generated: true,
  console: true,
  user: true,
} as const;

export function load(options: LoadOptions = {}): System {
  checkOptions('load', options, { ...COMMON, root: true, units: true, project: true });
  if (options.project !== undefined && options.root !== undefined)
    throw new BootwaveError('project and root cannot be combined; give one', 2);
  if (typeof options.root === 'string' && isImage(options.root))
    throw new BootwaveError(`${options.root} is an image file; read it with \`await loadImage(file)\``, 2);
  const project = projectOf(options);
  return viewOf(openSystem({ ...options, project, units: project?.units ?? options.units }));
}

/** `file` is a tar or cpio of a root, a `docker save` archive, an OCI layout, a file system or a disk, or `-` for standard input. */
export async function loadImage(file: string, options: LoadImageOptions = {}): Promise<System> {
  checkOptions('loadImage', options, { ...COMMON, image: true, platform: true, partition: true, checkDigests: true });
  const source = { ...options, root: file };
  return viewOf(openSystem(source, await findLayout(source)));
}

function viewOf({ layout, settings, unchanged }: OpenSystem): System {
  const store = new UnitStore(layout);
  const drawn = (unit: string | undefined, { focus, ...rest }: PictureOptions = {}) => {
    const planned = planBoot(store, unit);
    const { plan } = planned;
    if (plan.failure && plan.cycles.length === 0)
      throw new BootwaveError(`cannot start ${plan.unit}: ${plan.failure.message}`);
    return [
      { ...planned, settings },
      { ...rest, focus: focus && unitNameFor(store, focus) },
    ] as const;
  };
  return {
    unitNames: () => store.fileNames(),
    plan: (unit) => {
      const planned = planBoot(store, unit);
      const changes = unchanged && whatChanges(planBoot(new UnitStore(unchanged), unit), planned, settings);
      return { ...reportOf(planned, settings), ...(changes && { changes }) };
    },
    verify: (units = []) => verify(store, { units: units.map((word) => unitNameFor(store, word)) }).diagnostics,
    toDot: (unit, chosen) => {
      const [{ graph, plan }, options] = drawn(unit, chosen);
      return toDot(picture(graph, plan, options));
    },
    toSvg: async (unit, chosen) => toSvg(bootScene(...drawn(unit, chosen))),
    toHtml: async (unit, chosen) => {
      const [boot, options] = drawn(unit, chosen);
      return toPage(bootScene(boot, options), [boot]);
    },
    toMermaid: (unit, chosen) => toMermaid(bootScene(...drawn(unit, chosen))),
  };
}
