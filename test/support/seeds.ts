/** The same cases in every run. FUZZ=100 runs a hundred times as many, from a new seed that a failure prints. */
export const runs = (usual) => ({
  numRuns: usual * Number(process.env.FUZZ ?? 1),
  seed: process.env.FUZZ ? undefined : 252,
});

export const patience = 300_000 * Number(process.env.FUZZ ?? 1);
