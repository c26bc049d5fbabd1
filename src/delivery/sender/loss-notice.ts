// A loss notice is a warning log record that tells the backend how many items were lost since the previous notice.

import { hrTime } from "../../util/clock.js";
import type { Signal } from "../destination.js";
import { encodeRequest, writeLogRecord } from "../encode/items.js";
import type { LossKind } from "./error-reports.js";

const WARN = 13;

export class LossNotice {
  /** The monotonic time of the first loss. */
  readonly since: number;
  readonly #counts = { dropped: { logs: 0, traces: 0 }, rejected: { logs: 0, traces: 0 } };
  #lines = 0;

  constructor(since: number) {
    this.since = since;
  }

  get hasDrops(): boolean {
    return this.#counts.dropped.logs + this.#counts.dropped.traces + this.#lines > 0;
  }

  add(kind: LossKind, signal: Signal, count: number): void {
    this.#counts[kind][signal] += count;
  }

  addLines(count: number): void {
    this.#lines += count;
  }

  encode(resource: Uint8Array, wallTime: number): Buffer {
    const { dropped, rejected } = this.#counts;
    const attributes: Record<string, number> = {
      "spanlog.dropped.logs": dropped.logs,
      "spanlog.dropped.spans": dropped.traces,
    };
    const parts: string[] = [];
    if (dropped.logs + dropped.traces > 0)
      parts.push(`spanlog dropped ${dropped.logs} log records and ${dropped.traces} spans`);
    if (rejected.logs + rejected.traces > 0) {
      parts.push(`the receiver rejected ${rejected.logs} log records and ${rejected.traces} spans`);
      Object.assign(attributes, { "spanlog.rejected.logs": rejected.logs, "spanlog.rejected.spans": rejected.traces });
    }
    if (this.#lines > 0) {
      parts.push(`local sinks lost ${this.#lines} lines`);
      attributes["spanlog.dropped.lines"] = this.#lines;
    }
    const time = hrTime(wallTime);
    const record = { hrTime: time, hrTimeObserved: time, severityNumber: WARN, severityText: "WARN" };
    return encodeRequest(resource, { name: "spanlog" }, (writer) =>
      writeLogRecord(writer, { ...record, body: parts.join("; "), attributes, droppedAttributesCount: 0 }),
    );
  }
}
