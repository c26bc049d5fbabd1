/** `accepted` always equals the sum of the others. */
export interface Counts {
  accepted: number;
  /** Acknowledged by the receiver. */
  delivered: number;
  /** Waiting, in memory only. */
  queued: number;
  /** Waiting on disk. */
  spooled: number;
  /** Refused for good by the receiver. */
  rejected: number;
  /** Given up on: no room, too old, or damaged. */
  dropped: number;
}

/** @internal */
export type ExportItemState = Exclude<keyof Counts, "accepted">;

/** @internal */
export const COUNT_NAMES = ["accepted", "delivered", "queued", "spooled", "rejected", "dropped"] as const;

/** @internal */
export const NOUNS = { logs: "log records", traces: "spans" } as const;

/** @internal */
export function zeroCounts(): Counts {
  return { accepted: 0, delivered: 0, queued: 0, spooled: 0, rejected: 0, dropped: 0 };
}

/** @internal Figures only ever move from one state to another, so they add up by construction. */
export function move(counts: Counts, count: number, from: ExportItemState | undefined, to: ExportItemState): void {
  if (from) counts[from] -= count;
  else counts.accepted += count;
  counts[to] += count;
}
