// When a lane sends, and when it next has to look at its work.

import type { SenderChannelSettings } from "../handoff/messages.js";
import type { BatchQueue } from "./queue.js";
import type { RequestScheduler } from "./request-scheduler.js";
import { isReady } from "./request-selection.js";

/** Each tick spools what has come since the last, so an item is safe well within 100 ms of its call. */
export const TICK_MS = 25;
export const SLOW_TICK_MS = 250;
const SEND_DELAY_MS = 200;
/** The share of the largest request that is worth sending before its time is up. */
const EARLY_SEND_FRACTION = 0.7;

/** Whether what waits is old or large enough for a request. Batches up to the time `flushUpTo` always are. */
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

/** The delay of the next tick of a queue that holds something. `isAwaited` says that a flush or an exit waits for it. */
export function tickDelay(queue: BatchQueue, scheduler: RequestScheduler, isAwaited: boolean, now: number): number {
  if (!queue.isCounted) return 1;
  const wait = scheduler.nextAttemptAt - now;
  if (scheduler.health.isPaused) return wait > 0 ? Math.min(wait, SLOW_TICK_MS) : TICK_MS;
  if (!isAwaited && !queue.backlog && queue.batches.every(({ isSuspect }) => isSuspect)) return SLOW_TICK_MS;
  return wait > 0 && queue.backlog ? Math.min(wait, TICK_MS) : TICK_MS;
}

/** Whether an exit that ends at the monotonic time `deadline` can expect the courier to deliver more. */
export function canDeliverBefore(scheduler: RequestScheduler, hasSpool: boolean, deadline: number): boolean {
  const { health, isSignalProbablyUnsupported, shouldTryCurrentRun, isBusy } = scheduler;
  const { lastFailure } = health;
  if (health.pausedUntil >= deadline && !isBusy) return false;
  if (!lastFailure || isSignalProbablyUnsupported || shouldTryCurrentRun) return true;
  const wasAnswered = lastFailure.httpStatus !== undefined || lastFailure.grpcStatus !== undefined;
  // With no spool, giving up means losing the data, which an answer that asks for a retry is not worth.
  return !wasAnswered || (lastFailure.verdict === "retry" && !hasSpool);
}
