// The text of the files that `bootwave init` writes.

import type { ProcfileEntry } from '../../unit/procfile.js';
import { withExec } from './shell-line.js';

export const starterSettings = (
  units: string,
): string => `# This file marks the project. In this folder and below it, bootwave's commands
# need no flags. Services start here, with the variables in .env.
[Manager]
# The folders of unit files, parted by spaces.
Units=${units}
# How long a service gets to become ready, and to stop.
DefaultTimeoutStartSec=60s
DefaultTimeoutStopSec=15s
`;

const ORDER_HELP = `# To start only once another service is ready:
#Requires=db.service
#After=db.service`;

const RESTART = `# Start it again after a crash.
Restart=on-failure`;

const TTY_HELP = `# On a terminal, a program prints each line at once, keeps its colours, and has
# an input, which \`bootwave attach\` connects to.`;

const PORT_HELP = `# A port of its own in $PORT, so that two checkouts can run at once.`;

const extension = (
  ready: string,
  tty: string,
  portHelp = PORT_HELP,
): string => `# systemd ignores this section, so the same file can go to production.
[X-Bootwave]
${TTY_HELP}
${tty}
${portHelp}
#FreePort=PORT
# When it is ready: tcp:PORT, a URL, unix:PATH, exec:COMMAND or log:REGEX.
${ready}
# Checked while it runs. A failure counts as a crash.
#Alive=http://localhost:8080/health
# With \`bootwave up --watch\`, a change here restarts it. Globs work.
#Watch=src`;

export const EXAMPLE_SERVICE = `# A systemd unit. Copy this file for each of your services, then delete it.
[Unit]
Description=An example that says hello
${ORDER_HELP}

[Service]
# No shell reads this line. Write \${NAME} for a variable.
ExecStart=sh -c 'echo hello; exec sleep infinity'
${RESTART}

${extension('Ready=log:hello', '#TTY=yes')}
`;

const ORIGIN_HELP = '# `bootwave init --update` follows the Procfile for as long as the next line is here.';

const originLine = (file: string, { name, command }: ProcfileEntry): string =>
  `# ${JSON.stringify(file)} has ${JSON.stringify(`${name}: ${command}`)}`;

/** Heroku runs this one to its end before it starts the others. */
const RELEASE = 'release';
const [FIRST_PORT, PORT_STEP] = [5000, 100];

/** A service for each line of a Procfile, by its file's name. */
export function procfileServices(entries: readonly ProcfileEntry[], file = 'Procfile'): Map<string, string> {
  const hasRelease = entries.some(({ name }) => name === RELEASE);
  const namesPort = ({ command }: ProcfileEntry): boolean => /\$\{?PORT\b/.test(command);
  const servers = [
    ...entries.filter(({ name }) => name === 'web'),
    ...entries.filter((entry) => entry.name !== 'web' && entry.name !== RELEASE && namesPort(entry)),
  ];
  const service = (entry: ProcfileEntry): string => {
    const head = `${ORIGIN_HELP}\n${originLine(file, entry)}\n[Unit]\nDescription=${entry.name}`;
    if (entry.name === RELEASE)
      return `${head}\n${ORDER_HELP}\n\n[Service]\n# Runs to its end, once, before the others start.\nType=oneshot\nRemainAfterExit=yes\n${execStart(entry.command)}\n`;
    const order = hasRelease ? `Requires=${RELEASE}.service\nAfter=${RELEASE}.service\n${ORDER_HELP}` : ORDER_HELP;
    // As under foreman, the first server gets PORT or else 5000, and each further one the port a hundred above.
    const place = servers.indexOf(entry);
    const first = `\${PORT:-${FIRST_PORT}}`;
    const port = place > 0 ? `$((${first} + ${place * PORT_STEP}))` : first;
    const prelude = place < 0 ? '' : `export PORT=${port}; `;
    const portHelp = place > 0 ? `${PORT_HELP}\n# With it, take "export PORT=...;" out of ExecStart=.` : PORT_HELP;
    // Only a command that names the variable is sure to listen on that port.
    const ready = place === 0 ? `${namesPort(entry) ? '' : '#'}Ready=tcp:${first}` : '#Ready=log:started';
    return `${head}\n${order}\n\n[Service]\n${execStart(entry.command, prelude)}\n${RESTART}\n\n${extension(ready, 'TTY=yes', portHelp)}\n`;
  };
  return new Map(entries.map((entry) => [`${entry.name}.service`, service(entry)]));
}

/** But for `exec`, the shell gets the command exactly as it was written. */
export function execStart(written: string, prelude = ''): string {
  const command = prelude + withExec(written);
  const mark = command.includes("'") && !command.includes('"') ? '"' : "'";
  const escaped = command.replace(/[$%\\]/g, '$&$&').replaceAll(mark, `\\${mark}`);
  const note = /[$%]/.test(command) ? '# In a unit file, $$ stands for $, and %% for %.\n' : '';
  return `${note}ExecStart=/bin/sh -c ${mark}${escaped}${mark}`;
}
