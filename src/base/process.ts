export interface ProcessInfo {
  readonly pid: number;
  readonly parent: number;
  readonly command: string;
}

/** What a unit's processes use. A figure that nothing counts is undefined. */
export type Usage = Readonly<
  Partial<
    Record<
      | ('cpuNanoseconds' | 'tasks')
      | ('memoryBytes' | 'memoryPeak' | 'swapBytes' | 'swapPeak' | 'zswapBytes')
      | ('readBytes' | 'writtenBytes' | 'reads' | 'writes')
      | ('receivedPackets' | 'receivedBytes' | 'sentPackets' | 'sentBytes'),
      number
    >
  >
>;
