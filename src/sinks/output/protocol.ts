// What an `AsyncSink`'s queue and its thread say to each other.
import type { MessagePort } from "node:worker_threads";
import type { Batch, HookName, OpenFile, Target } from "./types.js";

export interface Setup {
  target: Target;
  file: OpenFile | undefined;
  /** The hooks that the sink has. */
  hooks: readonly HookName[];
  port: MessagePort;
  cells: Int32Array;
}

/** Indexes into `cells`, by which either side can wait without its event loop. */
export const CELL = {
  /** Goes up with every reply and every write. */
  activity: 0,
  /** Set when the hook that was asked for has run. */
  hookDone: 1,
  /** Who has the first job: see `CLAIM`. */
  claim: 2,
} as const;

export const CLAIM = { open: 0, thread: 1, withdrawn: 2 } as const;

/** A `flush` or a `close` is answered by `settled`, with its `id`. */
export type Command = { command: "flush" | "close" | "reopen" | "finish"; id?: number };
export type Step = Batch | Command;

/** The thread gets one job, an array of steps, at a time. */
export type Reply =
  | { kind: "done" }
  | { kind: "settled"; id: number }
  | { kind: "fault"; what: string; cause: { message: string; code: unknown } | undefined }
  | { kind: "hook"; name: HookName; path: string; fd: number | undefined };
