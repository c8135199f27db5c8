// `up --detach` where no manager runs yet: starts one as a daemon, and shows its progress until everything is up.

import { Client } from '../../../control/client.js';
import { stackFolders } from '../../../control/location.js';
import { chooseFolder } from '../../../manager/runtime-folder.js';
import { complain, print, printJson } from '../../shared/output.js';
import { startDaemon } from '../supervisor/detach.js';
import { notUpLines, STILL_WATCHING, type UpCall, upLine } from './call.js';
import { Progress } from './progress.js';

export async function upDetached(call: UpCall): Promise<number> {
  const { project, flags } = call;
  const progress = new Progress(() => new Client({ units: project.units }), call);
  const { report, log, exitCode } = await startDaemon(
    chooseFolder(stackFolders(project.units)),
    (event) => progress.take(event),
    flags.watch,
  );
  progress.end();
  if (!report) return exitCode;
  if (flags.json) printJson({ version: 1, ok: report.reached, ...report, log });
  else if (!report.reached)
    complain((look) => notUpLines(report.failures, flags.watch ? STILL_WATCHING : ', so all are stopped again', look));
  else
    print((look) => [
      `${upLine(report, look)}${flags.watch ? ' Watching for changes.' : ''}`,
      look.paint.dim('Next: bootwave ps, top, logs -f or down'),
    ]);
  return exitCode;
}
