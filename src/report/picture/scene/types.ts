// What the SVG, the page and Mermaid show of a boot, before anything has a place or a colour.
import type { Mend } from '../../../explain/races/types.js';
import type { Position } from '../../../unit/dependency.js';
import type { EdgeKind } from '../picture.js';
import type { Timings } from './timings.js';

export type Change = 'added' | 'removed' | 'changed';

export type LinkKind = EdgeKind | 'Race';

/** One line of a card: a unit that this one waits for, or names in another way. */
export interface Link {
  readonly to: string;
  /** The strongest dependency between the two. It is `After` where there is only the ordering. */
  readonly kind: EdgeKind;
  readonly waits: boolean;
  /** The card is a target's, and waits only because it pulls the other in. Membership gets no arrow. */
  readonly isMember?: boolean;
  readonly change?: Change;
}

export interface Card {
  readonly unit: string;
  readonly description: string;
  /** Undefined for a unit that has no job. */
  readonly wave: number | undefined;
  /** The last well-known target that it waits for. */
  readonly follows: string | undefined;
  readonly links: readonly Link[];
  /** The races in which it is the unit that fails. */
  readonly races?: readonly Mend[];
  /** Has a card in the overview. The others are counted in their phase's box. */
  readonly shown: boolean;
  /** Has a file or a drop-in that no package put there. */
  readonly isLocal: boolean;
  readonly passedOver: boolean;
  /** Its place on the scene's chain, from 1. A reader sees its wave, so that a unit has one number everywhere. */
  readonly step: number | undefined;
  /** How long its job took in a recorded boot, where that is worth telling, and whether the job failed. */
  readonly took?: string;
  readonly hasFailed?: boolean;
  /** What sets it apart, such as that its job is a stop. */
  readonly remark?: string;
  readonly change?: Change;
  /** In a comparison: the settings that differ, as lines of a unit file, each with its file and line. */
  readonly settings?: readonly { readonly change: Change; readonly text: string; readonly at: Position | undefined }[];
}

export interface Phase {
  readonly name: string;
  /** Every unit of the phase waits for this target, directly or through others. */
  readonly follows: string | undefined;
  /** What is true of all its units, as a phrase. */
  readonly caption: string;
  /** In an order where each comes after all that it waits for or has a race with. */
  readonly cards: readonly Card[];
  readonly endsWith: Card | undefined;
}

export interface RingEdge {
  readonly from: string;
  readonly to: string;
  /** Why the one waits for the other, and the file and line that say so. */
  readonly reason: string;
  readonly place: string;
  /** The numbers, from 1, of the fixes that remove it. */
  readonly removedBy: readonly number[];
}

export interface Ring {
  /** The number of units. In a long ring, one edge stands for a stretch of several. */
  readonly size: number;
  readonly edges: readonly RingEdge[];
  readonly dropped: string | null;
  readonly outcome: string;
  readonly fixes: readonly string[];
}

export interface Scene {
  readonly title: string;
  readonly summary: string;
  readonly rings: readonly Ring[];
  /** How many more cycles there are than rings. */
  readonly moreRings: number;
  readonly phases: readonly Phase[];
  /** Nothing is cut short, however long a card gets. */
  readonly isComplete: boolean;
  readonly isComparison: boolean;
  /** With these, the scene's chain is the one that took longest, and without them the one with the most jobs. */
  readonly timings?: Timings;
}

export const chainName = ({ timings }: Scene): string => (timings ? 'critical chain' : 'longest chain');

export const cardsOf = ({ phases }: Pick<Scene, 'phases'>): Card[] =>
  phases.flatMap(({ cards, endsWith }) => (endsWith ? [...cards, endsWith] : cards));
