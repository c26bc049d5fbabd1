import type { HookName, LineBatch, OpenFileState, OutputTarget } from "../types.js";

export interface WriterSetup {
  target: OutputTarget;
  file: OpenFileState | undefined;
  /** The hooks that the sink has. */
  hooks: readonly HookName[];
  cells: Int32Array;
}

/** Indexes into `cells`, by which either side can wait without its event loop. */
export const CELL = {
  /** Set when the hook that was asked for has run. */
  hookDone: 0,
  /** Who has the first job: see `START_STATE`. */
  startState: 1,
} as const;

export const START_STATE = { starting: 0, running: 1, cancelled: 2 } as const;

/** A `flush` or a `close` is answered by `settled`, with its `id`. */
export type WriterCommand = { command: "flush" | "close" | "reopen" | "finishAtExit"; id?: number };
export type WriterStep = LineBatch | WriterCommand;

/** The thread gets one job, an array of steps, at a time. */
export type WriterReply =
  | { kind: "jobDone" }
  | { kind: "commandDone"; id: number }
  | { kind: "error"; what: string; cause: { message: string; code: unknown } | undefined }
  | { kind: "lostLines"; count: number; what: string }
  | { kind: "hook"; name: HookName; path: string; fd: number | undefined };
