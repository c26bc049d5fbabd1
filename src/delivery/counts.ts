/** Item counts by state, since the start of the thread. `accepted` always equals the sum of the other five. */
export interface DeliveryCounts {
  /** The items taken for export. */
  accepted: number;
  /** The items that the receiver has acknowledged. */
  delivered: number;
  /** The items that are waiting to be sent and are only in memory. */
  queued: number;
  /** The items that are waiting to be sent and are in the spool on disk. */
  spooled: number;
  /** The items that the receiver has rejected permanently. They are not retried. */
  rejected: number;
  /** The items that spanlog has discarded, for example because there was no room or they were too old or damaged. */
  dropped: number;
}

/** @internal */
export type ExportItemState = Exclude<keyof DeliveryCounts, "accepted">;

/** @internal */
export const COUNT_NAMES = ["accepted", "delivered", "queued", "spooled", "rejected", "dropped"] as const;

/** @internal */
export const ITEM_NOUNS = { logs: "log records", traces: "spans" } as const;

/** @internal */
export function zeroCounts(): DeliveryCounts {
  return { accepted: 0, delivered: 0, queued: 0, spooled: 0, rejected: 0, dropped: 0 };
}

/** @internal Moves items from one state to another. Counts change only this way, so they always add up. */
export function move(
  counts: DeliveryCounts,
  count: number,
  from: ExportItemState | undefined,
  to: ExportItemState,
): void {
  if (from) counts[from] -= count;
  else counts.accepted += count;
  counts[to] += count;
}
