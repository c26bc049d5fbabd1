import type { Counts, ExportItemState } from "../counts.js";
import type { SpoolFrame } from "../spool/segment.js";

/** One OTLP protobuf request in memory. Joined, several are one request again. */
export interface Batch {
  bytes: Uint8Array;
  readonly count: number;
  /** The figures that its items belong to. */
  readonly counts: Counts;
  /** When it was made, in milliseconds since the epoch. It rises strictly within a lane, and so gives the order too. */
  readonly time: number;
  /** The monotonic time at which it was made. */
  readonly madeAt: number;
  /** Its copy in the spool. */
  frame?: SpoolFrame | undefined;
  /** Its copy was deleted to make room for newer data, which it must not push out in turn. */
  wasEvicted?: boolean;
  isSending?: boolean;
  /** The most items that a request with it may have. */
  maxCount?: number;
  /** How often a request with it has failed, and how many requests the receiver had taken by the last time. */
  failures: number;
  progressAtFailure?: number;
  /** It fails while other requests pass, so its failures say nothing about the receiver. */
  isSuspect?: boolean;
  /** How often it has failed as a suspect of one item. */
  failuresAlone?: number;
}

export interface BatchRequest {
  batches: Batch[];
  count: number;
  size: number;
}

const STUCK_AFTER = 4;

/** No flush and no exit waits for a stuck batch. */
export const isStuck = (batch: Batch): boolean => (batch.failuresAlone ?? 0) >= STUCK_AFTER;
export const stateOf = (batch: Batch): ExportItemState => (batch.frame ? "spooled" : "queued");
