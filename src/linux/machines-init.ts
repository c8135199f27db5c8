// The one test that lets bootwave act on a whole machine. It rests on what the kernel says, so no flag or variable can pass it.
import { statSync } from 'node:fs';
import { leaderPid, ownAnchor } from './anchor.js';

/** The kernel gives its first namespace of processes this inode, and no other can have it. */
const FIRST_PID_NAMESPACE = 0xeffffffc;

let answer: boolean | undefined;

/** Whether this is the manager of the process that the kernel, or an initramfs, has made the machine's first. */
export function isMachinesInit(): boolean {
  answer ??=
    leaderPid() === 1 &&
    ownAnchor() !== undefined &&
    statSync('/proc/self/ns/pid', { throwIfNoEntry: false })?.ino === FIRST_PID_NAMESPACE;
  return answer;
}
