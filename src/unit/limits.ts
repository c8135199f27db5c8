/** Bounds on input, far above real use. docs/limits.md states each. */
export const LIMITS = {
  /** systemd's own bound, which also covers a line with its continuations. */
  lineBytes: 1024 * 1024,
  fileBytes: 16 * 1024 * 1024,
  units: 131_072,
  /** Instances of one template that other instances name. */
  derivedInstances: 16_384,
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
} as const;
