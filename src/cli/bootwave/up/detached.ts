// `up --detach` where no manager runs yet: starts one as a daemon, and shows its progress until everything is up.

import { Client } from '../../../control/client.js';
import { stackFolders } from '../../../control/location.js';
import { isUsableFolder } from '../../../manager/runtime-folder.js';
import { complain, print, printJson } from '../../shared/output.js';
import { startDaemon } from '../supervisor/detach.js';
import { notUpLines, type UpCall, upLine } from './call.js';
import { Progress } from './progress.js';

export async function upDetached({ project, flags }: UpCall): Promise<number> {
  const progress = new Progress(() => new Client({ units: project.units }), flags);
  const { report, log, exitCode } = await startDaemon(
    stackFolders(project.units).find((folder) => isUsableFolder(folder)),
    (event) => progress.take(event),
  );
  progress.end();
  if (!report) return exitCode;
  if (flags.json) printJson({ version: 1, ok: report.reached, ...report, log });
  else if (!report.reached) complain((look) => notUpLines(report.failures, ', so all are stopped again', look));
  else
    print((look) => [
      `${upLine(report, look)}${flags.watch ? ' Watching for changes.' : ''}`,
      look.paint.dim('Next: bootwave ps, top, logs -f or down'),
    ]);
  return exitCode;
}
