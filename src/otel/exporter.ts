import type { ExportResult } from "@opentelemetry/core";
import type { Destination } from "../delivery/destination.js";
import type { Clock } from "../util/clock.js";
import { reasonOf } from "../util/inspect.js";
import type { HeaderCache } from "./header-cache.js";

/** What the SDK's exporters of all signals have in common. */
export interface StandardExporter<Batch = unknown[]> {
  export(batch: Batch, done: (result: ExportResult) => void): void;
  forceFlush?(): Promise<void>;
  shutdown(): Promise<void>;
}

export type CreateExporter = (destination: Destination, clock: Clock, headers: HeaderCache) => StandardExporter;

export function describeFailure(error: (Error & { code?: unknown }) | undefined): string {
  const reason = reasonOf(error ?? "no reason given");
  return error?.code === undefined || reason.includes(String(error.code)) ? reason : `${error.code} ${reason}`;
}
