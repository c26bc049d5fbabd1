// The limits of the in-memory queue, the spool and the batches. Sizes are in bytes and durations in milliseconds.

export interface SpoolSettings {
  root: string;
  /** Whether `root` is the default, which all of the user's programs share. */
  shared: boolean;
  maxSize: number;
  maxAge: number;
}

export interface QueueSettings {
  maxMemory: number;
  maxRequestSize: number;
  concurrency: number;
  splitRejected: boolean;
  spool: SpoolSettings | undefined;
}

/** The `OTEL_BLRP_*` or `OTEL_BSP_*` environment variables, under the names of the SDK's options. */
export interface BatchSettings {
  scheduledDelayMillis: number | undefined;
  exportTimeoutMillis: number | undefined;
  maxQueueSize: number | undefined;
  maxExportBatchSize: number | undefined;
}
