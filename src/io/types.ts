// The interfaces between a text sink and its file descriptor. `DirectOutput` and the devices run on either thread:
//
//   sink → LineWriter → [AsyncQueue → writer thread →] DirectOutput → DescriptorWriter | LogFile | RotatingFile
import type { Clock } from "../util/clock.js";

/** Whole records as bytes. The memory is reused after the call that receives the batch, so copy a batch to keep it. */
export interface LineBatch {
  bytes: Buffer;
  /** The offset at which each record ends. The array is empty unless rotation or a queue needs the offsets. */
  ends: number[];
  /** Each record's time, or NaN for a record that must not cause a rotation. */
  times: number[];
  /** The offset up to which `bytes` has been written. */
  bytesWritten: number;
}

export const copyBatch = (batch: LineBatch): LineBatch => ({ ...batch, bytes: Buffer.from(batch.bytes) });

export function linesLeft({ bytes, bytesWritten }: LineBatch): number {
  let count = 0;
  for (let at = bytes.indexOf(10, bytesWritten); at >= 0; at = bytes.indexOf(10, at + 1)) count++;
  return count;
}

export const FILE_HOOK_NAMES = ["beforeOpen", "afterOpen", "beforeClose", "afterClose"] as const;
export type HookName = (typeof FILE_HOOK_NAMES)[number];

/** The calls that an output makes to the thread that owns its sink. No method throws. */
export interface OutputHost {
  readonly clock: Clock;
  report(what: string, cause?: unknown): void;
  /** The text of `what` must already include the count. */
  reportLostLines(count: number, what: string): void;
  runHook(name: HookName, path: string, fd?: number): void;
  /** Runs `task` while no other work on the same destination is in progress. */
  runExclusive(task: () => void): void;
  /** Called whenever some bytes have been written. */
  noteProgress?(): void;
  /** Called when a write starts or stops waiting for a reader that accepts no data. */
  setBlocked?(isBlocked: boolean): void;
}

/** Periods of `length` ms in local time, which start `offset` ms after local midnight. */
export interface RotationSchedule {
  length: number;
  offset: number;
  stamp: "day" | "hour" | "minute";
}

/** A limit that is not set is `Infinity`. */
export interface RotationSettings {
  maxSize: number;
  maxFiles: number;
  maxAge: number;
  schedule: RotationSchedule | undefined;
  gzip: boolean;
  /** The absolute path before `{pid}` was replaced. This is undefined for a path without `{pid}`. */
  pathTemplate?: string | undefined;
}

/** A destination as plain data, from which either thread can build its device. */
export type OutputTarget = { fd: 1 | 2 } | { path: string; rotation?: RotationSettings };

/** The state that another thread needs in order to continue writing an open file. */
export interface OpenFileState {
  path: string;
  headerSize: number;
  period?: number;
}

/** A destination that is written synchronously: a descriptor, a file or a rotating file. */
export interface OutputDevice {
  /** Opens the destination for the first time, or throws. `startEmpty` truncates or rotates an existing file. */
  start?(startEmpty: boolean): void;
  /** Writes the rest of the batch and advances `batch.bytesWritten`, or throws. */
  write(batch: LineBatch): void;
  /** Works like `write`, but returns `false` once the reader has accepted no data for `timeoutMs` milliseconds. */
  tryWrite?(batch: LineBatch, timeoutMs: number): boolean;
  /** Opens the destination if it is closed, or throws. */
  open?(): void;
  /** Closes the destination. A later write opens it again. */
  close?(skipHooks?: boolean): void;
  openState?(): OpenFileState | undefined;
  /** Opens the file that another thread's `openState` describes, without running hooks. */
  resume?(file: OpenFileState): void;
  /** Returns a promise for the compression in progress, if there is any. The promise never rejects. */
  backgroundWork?(): Promise<void> | undefined;
  /** Removes the temporary files of background work that the exit interrupts. */
  cancelBackgroundWork?(): void;
}

/** Accepts batches, and reports its own errors and losses. No method throws or rejects. */
export interface Output {
  write(batch: LineBatch): void;
  flush(): Promise<void> | undefined;
  reopen(): void;
  close(): Promise<void> | undefined;
  /** Synchronously writes what remains at exit, and reports what is lost. */
  finishAtExit(): void;
}

export const errorCodeOf = (thrown: unknown): unknown => (thrown as { code?: unknown } | null | undefined)?.code;
