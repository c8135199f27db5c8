// The built command in a real terminal.
import { execFileSync, spawnSync } from 'node:child_process';
import { mkdtempSync } from 'node:fs';
import { onTestFinished } from 'vitest';
import { BOOTWAVE, until } from './live.js';

/**
 * Runs the command in a tmux of its own, and writes its process id to `command.pid`. The shell around it then says whether the
 * terminal's modes are as they were.
 */
export function inTerminal({ dir, env }, words) {
  const base = ['-u', '-f', '/dev/null', '-S', `${mkdtempSync(`${dir}/.tmux`)}/socket`];
  const { NO_COLOR: _, ...own } = process.env;
  const tmux = (...args) =>
    execFileSync('tmux', [...base, ...args], { cwd: dir, env: { ...own, ...env, TMUX: '' }, encoding: 'utf8' });
  const line = `modes=$(stty -g); echo before; sh -c 'echo $$ >command.pid; exec ${process.execPath} ${BOOTWAVE} ${words}'; code=$?; test "$modes" = "$(stty -g)" && echo "restored $code"; sleep 600`;
  tmux('new-session', '-d', '-x', '80', '-y', '24', 'sh', '-c', line);
  onTestFinished(() => void spawnSync('tmux', [...base, 'kill-server']));
  const screen = () => tmux('capture-pane', '-p');
  return {
    tmux,
    press: (...keys) => tmux('send-keys', ...keys),
    shows: (pattern) =>
      until(() => pattern.test(screen()) && screen()).catch(() =>
        Promise.reject(new Error(`no ${pattern} in:\n${screen()}`)),
      ),
  };
}
