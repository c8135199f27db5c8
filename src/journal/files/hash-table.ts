// One of a journal file's two hash tables, by which each value and each field's name is stored only once.
import type { Arena } from './arena.js';
import { bucketOf, type Hash } from './hash.js';
import { aligned, BUCKET_BYTES, OBJECT, OFFSET_BYTES } from './layout.js';

/** The hash has no key, so a sender can make values collide. A longer chain ends the file. */
const LONGEST_CHAIN = 100;

export class HashTable {
  hasLongChain = false;

  /** @param payloadAt Where the payload starts in an object of this `type`. */
  constructor(
    private readonly arena: Arena,
    private readonly offset: number,
    readonly buckets: number,
    private readonly type: number,
    private readonly payloadAt: number,
  ) {}

  /** Looks a payload up, and adds an object for it where there is none. */
  intern(payload: string): { offset: number; hash: Hash; isNew: boolean } {
    const { arena } = this;
    const size = this.payloadAt + payload.length;
    const hash = arena.propose(this.payloadAt, payload);
    const bucket = this.offset + BUCKET_BYTES * bucketOf(hash, this.buckets);
    let link = bucket;
    for (let offset = arena.get(link), depth = 0; offset !== 0; offset = arena.get(link)) {
      // A chain only ever leads further into the file, so a damaged one cannot go round for ever.
      arena.checked(offset > link ? offset : 0, this.type);
      const isAlike = arena.get(offset + OBJECT.hash) === hash.low && arena.get(offset + OBJECT.size) === size;
      if (isAlike && arena.text(offset + this.payloadAt, payload.length) === payload) {
        arena.withdraw(aligned(size));
        return { offset, hash, isNew: false };
      }
      link = offset + OBJECT.nextInBucket;
      if (++depth > LONGEST_CHAIN) this.hasLongChain = true;
    }
    const offset = arena.add(this.type, size);
    arena.set(offset + OBJECT.hash, hash.low);
    arena.set(offset + OBJECT.hash + 4, hash.high);
    arena.set(link, offset);
    arena.set(bucket + OFFSET_BYTES, offset);
    return { offset, hash, isNew: true };
  }
}
