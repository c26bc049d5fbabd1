// Chooses the batches of the next request.

import type { Batch, BatchRequest } from "./batch.js";
import type { BatchQueue } from "./queue.js";

export interface RequestLimits {
  maxSize: number;
  maxCount: number;
  /** Items created before this time are dropped when they are read from the spool. */
  expiredBefore: number;
}

export const isReady = (batch: Batch): boolean => !batch.isSending && !batch.isSuspect;

/** Adds candidates in order until a limit is reached. A request exceeds the size limit only if a single item does. */
function buildRequest(
  queue: BatchQueue,
  candidates: readonly Batch[],
  limits: RequestLimits,
  fromEnd = false,
): BatchRequest | undefined {
  const request: BatchRequest = { batches: [], count: 0, size: 0 };
  let { maxCount } = limits;
  const takePart = (batch: Batch, count: number): Batch =>
    fromEnd ? queue.split(batch, batch.count - count)[1] : queue.split(batch, count)[0];
  for (let batch of candidates) {
    maxCount = Math.min(maxCount, batch.maxCount ?? maxCount);
    const fits = request.count + batch.count <= maxCount && request.size + batch.bytes.length <= limits.maxSize;
    if (!fits && request.count > 0) break;
    if (batch.count > maxCount) batch = takePart(batch, maxCount);
    while (batch.count > 1 && batch.bytes.length > limits.maxSize) batch = takePart(batch, Math.ceil(batch.count / 2));
    request.batches.push(batch);
    request.count += batch.count;
    request.size += batch.bytes.length;
    if (!fits) break;
  }
  if (fromEnd) request.batches.reverse();
  for (const batch of request.batches) batch.isSending = true;
  return request.count > 0 ? request : undefined;
}

export function oldestRequest(queue: BatchQueue, limits: RequestLimits): BatchRequest | undefined {
  const { backlog } = queue;
  if (backlog) {
    const ahead = queue.batches.filter((batch) => isReady(batch) && batch.time <= backlog.nextTime);
    const size = ahead.reduce((sum, { bytes }) => sum + bytes.length, 0);
    if (size < limits.maxSize) queue.load(limits.maxSize - size, limits.expiredBefore);
  }
  return buildRequest(queue, queue.batches.filter(isReady), limits);
}

/** Selects the newest batches, so that new data is not delayed by a backlog. */
export function newestRequest(queue: BatchQueue, limits: RequestLimits): BatchRequest | undefined {
  return buildRequest(queue, queue.batches.filter(isReady).reverse(), limits, true);
}

/** Selects only batches of this run, and none recovered from earlier runs. */
export function currentRunRequest(queue: BatchQueue, limits: RequestLimits): BatchRequest | undefined {
  return buildRequest(
    queue,
    queue.batches.filter((batch) => isReady(batch) && !queue.isRecovered(batch)),
    limits,
  );
}

/** Each split adds a frame to the spool, so the number of splits in one outage is limited. */
const MAX_SPLITTING_PROBES = 16;

/**
 * Builds a small request from the batch that has failed least, for a receiver that keeps failing. If this request
 * succeeds, the data of the earlier requests caused the failures. The request gets smaller with each `attempt`.
 */
export function probeRequest(queue: BatchQueue, limits: RequestLimits, attempt: number): BatchRequest | undefined {
  const hasUntried = queue.batches.some((batch) => isReady(batch) && batch.failures === 0);
  if (!hasUntried && queue.memory < 2 * limits.maxSize) queue.load(limits.maxSize / 16, limits.expiredBefore);
  let pick: Batch | undefined;
  for (const batch of queue.batches)
    if (isReady(batch) && batch.failures <= (pick?.failures ?? batch.failures)) pick = batch;
  if (!pick) return undefined;
  const maySplit = attempt <= MAX_SPLITTING_PROBES && (pick.failures > 0 || attempt > 1);
  const maxCount = maySplit ? Math.max(1, pick.count >> attempt) : pick.count;
  return buildRequest(queue, [pick], { ...limits, maxCount: Math.min(limits.maxCount, maxCount) }, true);
}

/**
 * Selects the suspect batches that have failed least, so that the good half of a split request is sent right after the
 * bad half.
 */
export function suspectRequest(queue: BatchQueue, limits: RequestLimits): BatchRequest | undefined {
  const suspects = queue.batches.filter((batch) => batch.isSuspect && !batch.isSending);
  const fewest = suspects.reduce((least, { failures }) => Math.min(least, failures), Number.POSITIVE_INFINITY);
  return buildRequest(
    queue,
    suspects.filter(({ failures }) => failures === fewest),
    limits,
  );
}
