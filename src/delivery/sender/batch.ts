import type { DeliveryCounts, ExportItemState } from "../counts.js";
import type { SpoolFrame } from "../spool/segment.js";

/** One OTLP protobuf request in memory. Several batches can be joined into one request. */
export interface Batch {
  bytes: Uint8Array;
  readonly count: number;
  /** The counts that include this batch's items. */
  readonly counts: DeliveryCounts;
  /**
   * The creation time, in milliseconds since the epoch. It strictly increases within a channel, so it also orders the
   * batches.
   */
  readonly time: number;
  /** The creation time on the monotonic clock. */
  readonly madeAt: number;
  /** The batch's copy in the spool. */
  frame?: SpoolFrame | undefined;
  /**
   * Whether the spool copy was deleted to make room for newer data. The batch is then not spooled again, which would
   * evict that data.
   */
  wasEvicted?: boolean;
  isSending?: boolean;
  /** The maximum number of items in a request that includes this batch. */
  maxCount?: number;
  /** The number of failed requests that included this batch. */
  failures: number;
  /** The scheduler's `progress` at the last of those failures. */
  progressAtFailure?: number;
  /** Whether the batch fails while other requests succeed. Its failures then do not pause the destination. */
  isSuspect?: boolean;
  /** How often the batch has failed as a suspect in a request with a single item. */
  failuresAlone?: number;
}

export interface BatchRequest {
  batches: Batch[];
  count: number;
  size: number;
}

const STUCK_AFTER = 4;

/** A stuck batch is a single item that keeps failing. It is still retried, but no flush or exit waits for it. */
export const isStuck = (batch: Batch): boolean => (batch.failuresAlone ?? 0) >= STUCK_AFTER;
export const stateOf = (batch: Batch): ExportItemState => (batch.frame ? "spooled" : "queued");
