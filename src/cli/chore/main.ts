// `bootwave do-chore`: does for a manager what would hold it up. It is no command for users, so it is not listed.

import { readFileSync } from 'node:fs';
import { deserialize, serialize } from 'node:v8';
import { BootwaveError, messageOf } from '../../base/errors.js';
import { quote } from '../../base/strings.js';
import type { Chore, ChoreAnswer } from '../../host/linux/exec/chores.js';
import { EXPIRING, REMOVING } from '../../host/linux/exec/chores.js';
import { GATHERING } from '../../host/linux/exec/credentials.js';
import { MAKING_DIRECTORY } from '../../host/linux/exec/directories.js';
import { writeAll } from '../shared/write.js';

const CHORES: readonly Chore<never, unknown>[] = [REMOVING, EXPIRING, MAKING_DIRECTORY, GATHERING];

writeAll(1, serialize(answerTo(process.argv[3])));

function answerTo(name = ''): ChoreAnswer {
  const chore = CHORES.find((each) => each.name === name);
  try {
    if (!chore) throw new BootwaveError(`this bootwave has no chore ${quote(name)}`);
    return { result: chore.work(deserialize(readFileSync(0)) as never) };
  } catch (error) {
    return { failure: messageOf(error) };
  }
}
