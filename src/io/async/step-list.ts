// The contents of an `AsyncSink`'s queue: records, in batches, and the commands between them.
import { Backlog } from "../../util/backlog.js";

import type { LineBatch } from "../types.js";
import type { WriterCommand, WriterStep } from "./protocol.js";

/** Small batches are joined up to this size, because a slow disk costs time for each write call. */
const MAX_JOINED_BYTES = 1024 * 1024;

/** Returns the records from index `from` up to `to`, without copying their bytes. */
function slice({ bytes, ends, times }: LineBatch, from: number, to: number): LineBatch {
  const start = ends[from - 1] ?? 0;
  return {
    bytes: bytes.subarray(start, ends[to - 1]),
    ends: ends.slice(from, to).map((end) => end - start),
    times: times.slice(from, to),
    bytesWritten: 0,
  };
}

function join(batches: readonly LineBatch[], size: number): LineBatch {
  // The buffer must not come from Node's pool, because the whole pool would be copied to the writer thread.
  const joined: LineBatch = { bytes: Buffer.allocUnsafeSlow(size), ends: [], times: [], bytesWritten: 0 };
  let offset = 0;
  for (const { bytes, ends, times } of batches) {
    for (const end of ends) joined.ends.push(offset + end);
    for (const time of times) joined.times.push(time);
    offset += bytes.copy(joined.bytes, offset);
  }
  return joined;
}

/** The list is full at this size, regardless of the number of records. */
const MAX_BYTES = 64 * 1024 * 1024;

export class StepList {
  records = 0;
  readonly #steps = new Backlog<WriterStep>(MAX_BYTES, (step) => ("bytes" in step ? step.bytes.length : 0));

  get isEmpty(): boolean {
    return this.#steps.length === 0;
  }

  get isFull(): boolean {
    return this.#steps.isFull;
  }

  addCommand(command: WriterCommand): void {
    this.#steps.push(command);
  }

  /** Adds a copy of the records from index `from` up to `to`. */
  addRecords(batch: LineBatch, from: number, to: number): void {
    const part = slice(batch, from, to);
    this.#steps.push({ ...part, bytes: Buffer.from(part.bytes) });
    this.records += to - from;
  }

  /** Removes the oldest records until at most `records` are left and the list is not full. Commands are kept. */
  trim(records: number): void {
    const kept: WriterStep[] = [];
    while (this.records > records || this.isFull) {
      const wasFull = this.isFull;
      const step = this.#steps.shift() as WriterStep;
      if (!("bytes" in step)) {
        kept.push(step);
        continue;
      }
      const { length } = step.ends;
      const count = wasFull ? length : Math.min(length, this.records - records);
      this.records -= count;
      if (count < length) kept.push(slice(step, count, length));
    }
    for (const step of kept.reverse()) this.#steps.unshift(step);
  }

  /** Removes and returns all steps, with adjacent batches joined. */
  take(): WriterStep[] {
    const job: WriterStep[] = [];
    let run: LineBatch[] = [];
    let size = 0;
    const endRun = (): void => {
      if (run.length > 0) job.push(join(run, size));
      [run, size] = [[], 0];
    };
    for (const step of this.#steps.takeAll()) {
      if (!("bytes" in step) || size >= MAX_JOINED_BYTES) endRun();
      if ("bytes" in step) {
        run.push(step);
        size += step.bytes.length;
      } else job.push(step);
    }
    endRun();
    this.records = 0;
    return job;
  }
}
