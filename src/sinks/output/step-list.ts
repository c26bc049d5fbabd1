// The contents of an `AsyncSink`'s queue: records, in batches, and the commands between them.
import type { Command, Step } from "./protocol.js";
import type { Batch } from "./types.js";

/** Small batches are joined up to this size, since a slow disk is slow by the write. */
const JOINED_BYTES = 1024 * 1024;

/** Records `from` up to `to` of a batch, in the same memory. */
function slice({ bytes, ends, times }: Batch, from: number, to: number): Batch {
  const start = ends[from - 1] ?? 0;
  return {
    bytes: bytes.subarray(start, ends[to - 1]),
    ends: ends.slice(from, to).map((end) => end - start),
    times: times.slice(from, to),
    done: 0,
  };
}

function join(batches: readonly Batch[], size: number): Batch {
  // Not from Node's pool, all of which would be copied to the other thread.
  const joined: Batch = { bytes: Buffer.allocUnsafeSlow(size), ends: [], times: [], done: 0 };
  let offset = 0;
  for (const { bytes, ends, times } of batches) {
    for (const end of ends) joined.ends.push(offset + end);
    for (const time of times) joined.times.push(time);
    offset += bytes.copy(joined.bytes, offset);
  }
  return joined;
}

export class StepList {
  records = 0;
  bytes = 0;
  #steps: Step[] = [];

  get isEmpty(): boolean {
    return this.#steps.length === 0;
  }

  addCommand(command: Command): void {
    this.#steps.push(command);
  }

  /** Adds a copy of records `from` up to `to`. */
  addRecords(batch: Batch, from: number, to: number): void {
    const part = slice(batch, from, to);
    this.#steps.push({ ...part, bytes: Buffer.from(part.bytes) });
    this.records += to - from;
    this.bytes += part.bytes.length;
  }

  /** Removes the oldest records until at most `records` are left, in less than `bytes`. Commands stay. */
  trim(records: number, bytes: number): void {
    for (let index = 0; index < this.#steps.length && (this.records > records || this.bytes >= bytes); ) {
      const step = this.#steps[index] as Step;
      if (!("bytes" in step)) {
        index++;
        continue;
      }
      const { length } = step.ends;
      const count = this.bytes >= bytes ? length : Math.min(length, this.records - records);
      this.records -= count;
      this.bytes -= step.ends[count - 1] as number;
      if (count === length) this.#steps.splice(index, 1);
      else this.#steps[index] = slice(step, count, length);
    }
  }

  /** Empties the list. */
  take(): Step[] {
    const job: Step[] = [];
    let run: Batch[] = [];
    let size = 0;
    const endRun = (): void => {
      if (run.length > 0) job.push(join(run, size));
      [run, size] = [[], 0];
    };
    for (const step of this.#steps) {
      if (!("bytes" in step) || size >= JOINED_BYTES) endRun();
      if ("bytes" in step) {
        run.push(step);
        size += step.bytes.length;
      } else job.push(step);
    }
    endRun();
    [this.#steps, this.records, this.bytes] = [[], 0, 0];
    return job;
  }
}
