// Writes a journal file that has no entries yet: its header and its two hash tables.
import { randomHex } from '../../linux/random.js';
import { BUCKET_BYTES, HEADER, OBJECT, OWN_MARK, SIGNATURE, TYPE } from './layout.js';
import { writeFully } from './pages.js';

const FIELD_BUCKETS = 333;
/** A typical entry takes a little more than this, and brings one new data object. */
const BYTES_FOR_A_BUCKET = 512;

export interface FileIdentity {
  readonly machineId: string;
  readonly bootId: string;
  readonly series: string;
  /** Of the series' newest entry so far. */
  readonly rank: number;
}

/** The tables' zeros are really written, so that using a bucket cannot fail on a full disk. */
export function initialise(fd: number, { machineId, bootId, series, rank }: FileIdentity, mostBytes: number): void {
  const fieldTable = HEADER.size;
  const dataTable = fieldTable + OBJECT.payload + FIELD_BUCKETS * BUCKET_BYTES;
  const end = dataTable + OBJECT.payload + Math.floor(mostBytes / BYTES_FOR_A_BUCKET) * BUCKET_BYTES;
  const start = Buffer.alloc(dataTable + OBJECT.payload);
  const put = (offset: number, value: number): void => void start.writeUIntLE(value, offset, 6);
  start.write(SIGNATURE, 'latin1');
  start.write(OWN_MARK + randomHex(12), HEADER.fileId, 'hex');
  start.write(machineId + bootId + series, HEADER.machineId, 'hex');
  for (const [object, next, type, pointer] of [
    [fieldTable, dataTable, TYPE.fieldTable, HEADER.fieldTable],
    [dataTable, end, TYPE.dataTable, HEADER.dataTable],
  ] as const) {
    put(object, type);
    put(object + OBJECT.size, next - object);
    put(pointer, object + OBJECT.payload);
    put(pointer + 8, next - object - OBJECT.payload);
  }
  put(HEADER.headerSize, HEADER.size);
  put(HEADER.arenaSize, end - HEADER.size);
  put(HEADER.tailObject, dataTable);
  put(HEADER.objects, 2);
  put(HEADER.tailRank, rank);
  writeFully(fd, start, 0, start.length, 0);
  const zeros = Buffer.alloc(64 * 1024);
  for (let at = start.length; at < end; at += zeros.length)
    writeFully(fd, zeros, 0, Math.min(zeros.length, end - at), at);
}
