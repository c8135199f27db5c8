/** Bounds on input, far above real use. docs/limits.md states each. */
export const LIMITS = {
  /** systemd's own bound, which also covers a line with its continuations. */
  lineBytes: 1024 * 1024,
  fileBytes: 16 * 1024 * 1024,
  /** A larger program is not taken for a script, and so not compared by `diff`. */
  scriptBytes: 1024 * 1024,
  fileLines: 250_000,
  /** For fstab, crypttab and settings, in which each line costs far more than one of a unit does. */
  tableLines: 16_384,
  /** The words of all the settings of one unit. */
  unitWords: 1_000_000,
  /** The memory that the large unit files of one system may take together, once they are split up. */
  largeFilesBytes: 128 * 1024 * 1024,
  /** Of one code about one file. */
  diagnostics: 100,
  units: 131_072,
  /** Instances of one template that other instances name. */
  derivedInstances: 16_384,
  /** Of one service, by `up --scale`. */
  replicas: 1000,
  linkDepth: 40,
  unitNameLength: 255,
  notifyBytes: 4096,
  storedDescriptors: 4096,
  requestBytes: 64 * 1024,
  /** One D-Bus call from root or the manager's user. Anyone else's may have `requestBytes`. */
  busMessageBytes: 4 * 1024 * 1024,
  /** What is held for a D-Bus peer that does not read. */
  busBacklogBytes: 4 * 1024 * 1024,
  logLineBytes: 48 * 1024,
  /** One entry on the journal's native socket. */
  logEntryBytes: 32 * 1024 * 1024,
  /** What a unit's text log and the manager's output take of such an entry's message. */
  logMessageBytes: 1024 * 1024,
  /** One entry in a journal file, once it is decompressed. That leaves room for the trusted fields of the largest one taken in. */
  storedEntryBytes: 48 * 1024 * 1024,
  storedEntryFields: 16_384,
  /** How many unreadable entries of one journal file a read passes over before it gives the file up. */
  damagedEntries: 1000,
  /** One record of a text log, which spells a byte of a message with up to four. */
  logRecordBytes: 5 * 1024 * 1024,
  /** Open connections to the journal's stream socket. */
  logStreams: 2048,
  /** What waits for a slow syslog daemon. */
  syslogQueueBytes: 4 * 1024 * 1024,
  /** The manager's own lines that may wait for the end of a boot. */
  waitingManagerLines: 10_000,
} as const;
