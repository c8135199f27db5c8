export interface PlainPlan {
  unit?: string;
  root?: string;
  units?: string[];
  json?: true;
}

/**
 * Reads the usual form of `plan`: a unit, where the units come from, and `--json`. Loading commander would add about 2 ms
 * to it. Undefined for any other command line, a faulty one too, which is then commander's to read.
 */
export function readPlainPlan(words: readonly string[]): PlainPlan | undefined {
  if (words[0] !== 'plan') return undefined;
  const plan: PlainPlan = {};
  for (let index = 1; index < words.length; index++) {
    const word = words[index] as string;
    if (word === '--json') plan.json = true;
    else if (word === '--root' || word === '--units') {
      const folder = words[++index];
      if (folder === undefined || folder.startsWith('-')) return undefined;
      if (word === '--root') plan.root = folder;
      else plan.units = [...(plan.units ?? []), folder];
    } else if (word.startsWith('-') || plan.unit !== undefined) return undefined;
    else plan.unit = word;
  }
  return plan;
}
