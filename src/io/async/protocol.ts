import type { HookName, LineBatch, OpenFileState, OutputTarget } from "../types.js";

export interface WriterSetup {
  target: OutputTarget;
  file: OpenFileState | undefined;
  /** The names of the hooks that the sink was given. */
  hooks: readonly HookName[];
  cells: Int32Array;
}

/** Indexes into `cells`, the shared memory through which either thread can wait without running its event loop. */
export const CELL = {
  /** This cell is set to 1 when the requested hook has run. */
  hookDone: 0,
  /** This cell holds a `START_STATE`. */
  startState: 1,
} as const;

/**
 * Decides which thread writes the first job. The writer thread sets `running`, or the sink's thread sets `cancelled`
 * when it gives up on the writer thread. Only the first of the two succeeds.
 */
export const START_STATE = { starting: 0, running: 1, cancelled: 2 } as const;

/** The writer thread answers a `flush` or a `close` with a `commandDone` reply that has the same `id`. */
export type WriterCommand = { command: "flush" | "close" | "reopen" | "finishAtExit"; id?: number };
export type WriterStep = LineBatch | WriterCommand;

/** The writer thread's replies. The thread gets one job (an array of steps) at a time, and ends each with `jobDone`. */
export type WriterReply =
  | { kind: "jobDone" }
  | { kind: "commandDone"; id: number }
  | { kind: "error"; what: string; cause: { message: string; code: unknown } | undefined }
  | { kind: "lostLines"; count: number; what: string }
  | { kind: "hook"; name: HookName; path: string; fd: number | undefined };
