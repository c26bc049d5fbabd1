import type { ExportResult } from "@opentelemetry/core";
import type { Destination } from "../delivery/destination.js";
import type { Clock } from "../util/clock.js";
import type { HeaderCache } from "./header-cache.js";

/** What the SDK's exporters of both signals have in common. */
export interface StandardExporter {
  export(items: unknown[], done: (result: ExportResult) => void): void;
  forceFlush?(): Promise<void>;
  shutdown(): Promise<void>;
}

export type CreateExporter = (destination: Destination, clock: Clock, headers: HeaderCache) => StandardExporter;
