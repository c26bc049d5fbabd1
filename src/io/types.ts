// What lies between a text sink and its descriptor. From `DirectOutput` on, it can run on either thread:
//
//   sink → LineWriter → [AsyncQueue → thread →] DirectOutput → Descriptor | LogFile | RotatingFile
import type { Clock } from "../util/clock.js";

/** Whole records as bytes. The memory is lent for the length of a call. */
export interface LineBatch {
  bytes: Buffer;
  /** Where each record ends. Empty unless rotation or a queue needs to know. */
  ends: number[];
  /** Each record's time, or NaN for a record that must not cause a rotation. */
  times: number[];
  /** How many of the bytes are written. */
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

/** How an output reaches the thread that owns its sink. No method throws. */
export interface OutputHost {
  readonly clock: Clock;
  report(what: string, cause?: unknown): void;
  /** `what` has the count in it. */
  reportLostLines(count: number, what: string): void;
  runHook(name: HookName, path: string, fd?: number): void;
  /** Runs `task` with no other work on the same destination under way. */
  runExclusive(task: () => void): void;
  /** Some bytes have left. */
  noteProgress?(): void;
  /** A write has begun, or has stopped, waiting for a reader that takes nothing. */
  setBlocked?(isBlocked: boolean): void;
}

/** Periods of `length` ms on the local clock, which start `offset` ms after its midnight. */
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
  /** The absolute path with `{pid}` still in it, if it has that. */
  pathTemplate?: string | undefined;
}

/** A destination as plain data, from which either thread can build its device. */
export type OutputTarget = { fd: 1 | 2 } | { path: string; rotation?: RotationSettings };

/** What a second thread needs to go on with an open file. */
export interface OpenFileState {
  path: string;
  headerSize: number;
  period?: number;
}

export interface OutputDevice {
  /** Opens for the first time, or throws. `startEmpty` empties or rotates what is there. */
  start?(startEmpty: boolean): void;
  /** Advances `batch.bytesWritten` to the end, or throws. */
  write(batch: LineBatch): void;
  /** The same, but it returns `false` once the reader has taken nothing for `timeoutMs` milliseconds. */
  tryWrite?(batch: LineBatch, timeoutMs: number): boolean;
  /** Opens unless open, or throws. */
  open?(): void;
  /** A later write opens again. `skipHooks` runs no hooks. */
  close?(skipHooks?: boolean): void;
  openState?(): OpenFileState | undefined;
  /** Opens, with no hooks, what another thread has described. */
  resume?(file: OpenFileState): void;
  /** Background work, if there is any. Never rejects. */
  backgroundWork?(): Promise<void> | undefined;
  /** Clears up after background work that the exit cuts short. */
  cancelBackgroundWork?(): void;
}

/** Takes batches, and answers for them: no method throws or rejects. */
export interface Output {
  write(batch: LineBatch): void;
  flush(): Promise<void> | undefined;
  reopen(): void;
  close(): Promise<void> | undefined;
  /** The last work at exit, done before it returns. */
  finishAtExit(): void;
}

export const errorCodeOf = (thrown: unknown): unknown => (thrown as { code?: unknown } | null | undefined)?.code;
