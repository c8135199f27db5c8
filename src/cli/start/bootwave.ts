// The `bootwave` executable.
import { launch } from './launch.js';

const words = process.argv.slice(2);
const flags = words.slice(0, words.includes('--') ? words.indexOf('--') : undefined);
const { BOOTWAVE_ANCHOR, BOOTWAVE_SUCCESSOR } = process.env;

// A manager runs under the anchor. Where the words show that this is to be one, none of the rest needs loading for that.
if (
  words[0] === 'boot' &&
  !BOOTWAVE_ANCHOR &&
  !BOOTWAVE_SUCCESSOR &&
  !flags.some((word) => /^-(\w*[dh]|-dry-run|-detach|-help)/.test(word))
) {
  try {
    (launch('anchoring') as typeof import('./anchoring.js')).becomeAnchor();
  } catch {
    // The command meets the same fault later, and explains it.
  }
}
launch(words[0] === 'do-chore' ? 'chore' : 'bootwave');
