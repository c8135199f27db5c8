// `bootwave clean-tmpfiles`: what the daily service runs where systemd-tmpfiles cannot serve.

import type { Command } from 'commander';
import { thisSystem } from '../../../load/disk.js';
import { layoutOf } from '../../../load/search/layout.js';
import { systemSpecifiers } from '../../../load/search/specifiers.js';
import { cleanTmpfiles } from '../../../setup/tmpfiles/clean.js';
import { remark } from '../../shared/output.js';

export function addCommands(program: Command): void {
  program
    .command('clean-tmpfiles')
    .description('delete the files that have reached their age in tmpfiles.d')
    .action(() =>
      cleanTmpfiles(systemSpecifiers(layoutOf({}), thisSystem()), (message) => {
        remark('warning', message);
        process.exitCode = 1;
      }),
    );
}
