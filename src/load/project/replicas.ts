// The names of the copies of a service that `up --scale` runs.

import { instanceOf, isTemplate, prefixOf, typeOf, withInstance } from '../../unit/names.js';

/** How many of each service or template are to run. */
export type Scale = ReadonlyMap<string, number>;

/** A template's are its instances from 1 on. A plain service is its own first, and the next is NAME@2. */
const replicasOf = (original: string, count: number): string[] =>
  Array.from({ length: count }, (_, index) =>
    index === 0 && !isTemplate(original) ? original : withInstance(original, String(index + 1)),
  );

export const allReplicas = (scale: Scale): string[] => [...scale].flatMap(([name, count]) => replicasOf(name, count));

/** Whether it is that unit, or an instance of it. */
export const isOfFamily = (name: string, head: string): boolean =>
  name === head ||
  (!instanceOf(head) &&
    Boolean(instanceOf(name)) &&
    prefixOf(name) === prefixOf(head) &&
    typeOf(name) === typeOf(head));

/** Which copy of which scaled service it is, however many there are to be. */
export function replicaOf(name: string, scale: Scale): { original: string; number: number } | undefined {
  const original = [...scale.keys()].find((head) => isOfFamily(name, head));
  if (original === undefined) return undefined;
  if (name === original) return { original, number: 1 };
  const number = Number(/^[1-9]\d*$/.exec(instanceOf(name) ?? '')?.[0]);
  return number >= (isTemplate(original) ? 1 : 2) ? { original, number } : undefined;
}

export function isSurplus(name: string, scale: Scale): boolean {
  const replica = replicaOf(name, scale);
  return replica !== undefined && replica.number > (scale.get(replica.original) ?? 0);
}
