// Decides when a channel sends a request, and when its timer next fires.

import type { SenderChannelSettings } from "../handoff/messages.js";
import type { BatchQueue } from "./queue.js";
import type { RequestScheduler } from "./request-scheduler.js";
import { isReady } from "./request-selection.js";

/** Each tick spools the items added since the last tick, so an item is on disk well within 100 ms of its log call. */
export const TICK_MS = 25;
export const SLOW_TICK_MS = 250;
const SEND_DELAY_MS = 200;
/**
 * Once the queued data reaches this fraction of the request size limit, it is sent without waiting for the batching
 * delay.
 */
const EARLY_SEND_FRACTION = 0.7;

/**
 * Whether the queued data is old or large enough to send. Batches up to the time `flushUpTo` skip the batching delay.
 */
export function isRequestDue(
  queue: BatchQueue,
  { batch: settings }: SenderChannelSettings,
  sizeLimit: number,
  flushUpTo: number,
  now: number,
): boolean {
  if (queue.backlog) return true;
  const { scheduledDelayMillis, maxExportBatchSize = Number.POSITIVE_INFINITY } = settings;
  const dueBy = now - (scheduledDelayMillis ?? (queue.spool.isUsable ? SEND_DELAY_MS : TICK_MS));
  let [size, count] = [0, 0];
  for (const batch of queue.batches) {
    if (!isReady(batch)) continue;
    size += batch.bytes.length;
    count += batch.count;
    if (batch.time <= flushUpTo || batch.madeAt <= dueBy) return true;
    if (size >= EARLY_SEND_FRACTION * sizeLimit || count >= maxExportBatchSize) return true;
  }
  return false;
}

/**
 * Returns the delay until the next tick for a queue that is not empty. `isAwaited` means that a flush or an exit is
 * waiting.
 */
export function tickDelay(queue: BatchQueue, scheduler: RequestScheduler, isAwaited: boolean, now: number): number {
  if (!queue.isCounted) return 1;
  const wait = scheduler.nextAttemptAt - now;
  if (scheduler.health.isPaused) return wait > 0 ? Math.min(wait, SLOW_TICK_MS) : TICK_MS;
  if (!isAwaited && !queue.backlog && queue.batches.every(({ isSuspect }) => isSuspect)) return SLOW_TICK_MS;
  return wait > 0 && queue.backlog ? Math.min(wait, TICK_MS) : TICK_MS;
}

/** Whether the scheduler is likely to deliver more before an exit's monotonic `deadline`. */
export function canDeliverBefore(scheduler: RequestScheduler, hasSpool: boolean, deadline: number): boolean {
  const { health, isSignalProbablyUnsupported, shouldTryCurrentRun, isBusy } = scheduler;
  const { lastFailure } = health;
  if (health.pausedUntil >= deadline && !isBusy) return false;
  if (!lastFailure || isSignalProbablyUnsupported || shouldTryCurrentRun) return true;
  const wasAnswered = lastFailure.httpStatus !== undefined || lastFailure.grpcStatus !== undefined;
  // Without a spool, giving up loses the data, so the exit keeps waiting after a retryable response.
  return !wasAnswered || (lastFailure.verdict === "retry" && !hasSpool);
}
