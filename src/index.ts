// Every name here is a promise for good.

export { registerFormatter, registerSink } from "./config/custom.js";
export { configure, type FlushOptions, flush, shutdown } from "./config/lifecycle.js";
export { loadConfig } from "./config/load-config.js";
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
export { type HexDump, toHex } from "./format/hex.js";
export { JsonFormatter } from "./format/json.js";
export type { PatternFormatterOptions } from "./format/pattern.js";
export { PatternFormatter } from "./format/pattern.js";
export type { PrettyFormatterOptions } from "./format/pretty.js";
export { PrettyFormatter } from "./format/pretty.js";
export { type CaptureConsoleOptions, captureConsole } from "./integrations/console.js";
export { type NestLogger, nestLogger } from "./integrations/nest.js";
export { type PinoLogger, type PinoLoggerOptions, pinoLogger } from "./integrations/pino.js";
export { type LogRequestsOptions, logRequests, type RequestMiddleware } from "./integrations/requests.js";
export { AsyncSink, type AsyncSinkOptions } from "./sinks/async.js";
export { CallbackSink, type CallbackSinkOptions } from "./sinks/callback.js";
export { ConsoleSink, type ConsoleSinkOptions } from "./sinks/console.js";
export { DebuggerSink } from "./sinks/debugger.js";
export { DedupSink, type DedupSinkOptions } from "./sinks/dedup.js";
export { FileSink, type FileSinkOptions } from "./sinks/file.js";
export { JournaldSink, type JournaldSinkOptions } from "./sinks/journald.js";
export { NullSink } from "./sinks/null.js";
export { OtelSink } from "./sinks/otel.js";
export { RateLimitSink, type RateLimitSinkOptions } from "./sinks/rate-limit.js";
export { RingBufferSink, type RingBufferSinkOptions } from "./sinks/ring-buffer.js";
export { RotatingFileSink, type RotatingFileSinkOptions } from "./sinks/rotating-file.js";
export { StreamSink, type StreamSinkOptions } from "./sinks/stream.js";
export { SyslogSink, type SyslogSinkOptions } from "./sinks/syslog.js";
