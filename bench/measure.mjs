// What the benchmarks share.
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { mkdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { bin, project, withScratch } from '../test/conformance/harness/paths.mjs';
import { run } from '../test/conformance/harness/plan.mjs';

export const BOOTWAVE = join(project, bin('bootwave'));
export const SYSTEMCTL = join(project, bin('bootwave-systemctl'));

export const median = (values) => values.toSorted((a, b) => a - b)[values.length >> 1];

export function timed(command, args, environment) {
  const started = performance.now();
  const { status, stdout, stderr } = run(command, args, environment);
  const ms = performance.now() - started;
  if (status !== 0) throw new Error(`${command} exited with ${status}: ${stderr.slice(0, 300)}`);
  return { ms, stdout, stderr };
}

/** The median of each contestant. They take turns, so that a noisy moment hits all alike. */
export async function inTurn(rounds, ...contestants) {
  const results = contestants.map(() => []);
  for (let round = 0; round < rounds; round++) {
    for (const [index, contestant] of contestants.entries()) results[index].push(await contestant());
  }
  return results.map(median);
}

const shown = (value) => (value >= 100 ? value.toFixed(0) : value.toPrecision(3));
const verdict = (value, goal) => (goal === undefined ? '' : ` (goal ${goal}: ${value <= goal ? 'met' : 'MISSED'})`);

export const figure = (name, value, unit, goal) =>
  console.log(`${name}: ${shown(value)} ${unit}${verdict(value, goal)}`);

export function ratio(name, [ours, theirs, floor], unit, goal) {
  const value = ours / theirs;
  const least = floor === undefined ? '' : `; floor ${shown(floor)} ${unit}, ratio ${(floor / theirs).toFixed(2)}`;
  console.log(
    `${name}: ${shown(ours)} against ${shown(theirs)} ${unit}, ratio ${value.toFixed(2)}${verdict(value, goal)}${least}`,
  );
}

export const procFigure = (pid, file, key) =>
  Number(readFileSync(`/proc/${pid}/${file}`, 'utf8').split(`\n${key}:`)[1].match(/\d+/));

/** Boots main.target from these files as a stack of its own, and shuts it down after `use`. */
export const withManager = (files, use) =>
  withScratch(async (dir) => {
    mkdirSync(`${dir}/run`);
    for (const [name, text] of Object.entries(files)) writeFileSync(`${dir}/${name}`, text);
    const environment = { XDG_RUNTIME_DIR: `${dir}/run` };
    const child = spawn(process.execPath, [BOOTWAVE, 'boot', '--units', dir, 'main.target'], {
      stdio: 'ignore',
      env: { ...process.env, ...environment },
    });
    const exited = once(child, 'exit');
    const command = (verb, ...args) => timed(process.execPath, [BOOTWAVE, verb, '--units', dir, ...args], environment);
    try {
      command('wait', '--timeout', '60');
      const socket = timed('find', [`${dir}/run`, '-name', 'control']).stdout.trim();
      return await use({ pid: JSON.parse(command('status', '--json').stdout).pid, command, socket });
    } finally {
      child.kill();
      await exited;
    }
  });
