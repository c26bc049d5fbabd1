// Every name here is a promise for good.

export { configure, type FlushOptions, flush, shutdown } from "./config/lifecycle.js";
export type { Config } from "./config/model.js";
export {
  dropLogger,
  getLogger,
  listLoggers,
  loadLevels,
  setDefaultLogger,
  setFormatter,
  setLevel,
} from "./config/registry.js";
export { type Level, LevelFilter } from "./core/levels.js";
export { Logger, type LoggerOptions, type SpanStopwatch } from "./core/logger.js";
export type { ErrorInfo, Formatter, LogRecord, Sink } from "./core/record.js";
export { onError } from "./core/report.js";
export { withContext } from "./core/scope.js";
export type { StopwatchOptions } from "./core/span-watch.js";
export { Stopwatch } from "./core/stopwatch.js";
export { type Stats, stats } from "./delivery/accounts.js";
export { DurableLogRecordProcessor, type DurableOptions, DurableSpanProcessor } from "./delivery/processors.js";
export * from "./exports/config.js";
export * from "./exports/files.js";
export * from "./exports/formatting.js";
export * from "./exports/integrations.js";
export { JsonFormatter } from "./format/json.js";
export { PatternFormatter } from "./format/pattern.js";
export { PrettyFormatter } from "./format/pretty.js";
export { ConsoleSink, type ConsoleSinkOptions } from "./sinks/console.js";
export { FileSink, type FileSinkOptions } from "./sinks/file.js";
export { OtelSink } from "./sinks/otel.js";
