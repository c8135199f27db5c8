export interface ProcessInfo {
  readonly pid: number;
  readonly parent: number;
  readonly command: string;
}
