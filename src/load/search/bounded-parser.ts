import { LIMITS } from '../../base/limits.js';
import { parseUnitFile } from '../../unit/syntax.js';
import { countLines } from '../../unit/text.js';
import { TooLarge } from '../disk.js';

/** Nearly every unit file is smaller than this. */
const LARGE_FILE = 16 * 1024;
/** What a line takes in memory beyond its text, once it is split up. */
const LINE_OVERHEAD = 256;

/** Each file is bounded by itself. This bounds the large ones together, of which a small compressed image can hold thousands. */
export function boundedParser(): typeof parseUnitFile {
  const costs = new Map<string, number>();
  let total = 0;
  return (content, path) => {
    if (content.length < LARGE_FILE) return parseUnitFile(content, path);
    const cost = content.length + LINE_OVERHEAD * countLines(content);
    const next = total - (costs.get(path) ?? 0) + cost;
    if (next > LIMITS.largeFilesBytes)
      throw new TooLarge(
        `with it the large unit files need more than the limit of ${LIMITS.largeFilesBytes / 2 ** 20} MiB`,
      );
    costs.set(path, cost);
    total = next;
    return parseUnitFile(content, path);
  };
}
