// The public API. A released name can never be removed or renamed. The package's types are this file's declarations,
// but programs load `index.ts`, which binds the classes to the runtime.

export type { Config, ExitConfig } from "./config/model.js";
export type { OtelConfig, SignalConfig } from "./config/otel.js";
export type { SpoolConfig } from "./config/queue.js";
export type { DeliveryCounts } from "./delivery/counts.js";
export type { OtlpProtocol } from "./delivery/destination.js";
export type { SignalStats, Stats } from "./delivery/export-counter.js";
export { JsonFormatter, type JsonFormatterOptions } from "./format/json/formatter.js";
export { type HexDump, toHex } from "./format/message/hex.js";
export type { PatternFormatterOptions } from "./format/pattern/formatter.js";
export { PatternFormatter } from "./format/pattern/formatter.js";
export type { PrettyFormatterOptions } from "./format/pretty/formatter.js";
export { PrettyFormatter } from "./format/pretty/formatter.js";
export { type CaptureConsoleOptions, captureConsole } from "./integrations/console.js";
export { type NestLogger, nestLogger } from "./integrations/nest.js";
export {
  type PinoLogger,
  type PinoLoggerOptions,
  type PinoSerializers,
  pinoLogger,
} from "./integrations/pino.js";
export { type LogRequestsOptions, logRequests, type RequestMiddleware } from "./integrations/requests.js";
export type { BacktraceOptions } from "./logger/backtrace.js";
export type { LogArguments } from "./logger/log-arguments.js";
export { Logger, type LoggerOptions } from "./logger/logger.js";
export type { LoggerConfig } from "./logger/settings.js";
export type { SpanStopwatch, StopwatchOptions } from "./logger/span-stopwatch.js";
export { Stopwatch } from "./logger/stopwatch.js";
export { type Level, LevelFilter } from "./model/levels.js";
export type { ErrorHandler, ErrorInfo, Formatter, LogRecord, SourceLocation } from "./model/record.js";
export type { Sink, SinkContext, SinkTraits, WrapperSink } from "./model/sink.js";
export { DurableLogRecordProcessor, type DurableOptions, DurableSpanProcessor } from "./runtime/durable-processors.js";
export {
  annotate,
  configure,
  dropLogger,
  type FlushOptions,
  flush,
  getLogger,
  getSinkContext,
  type LoadConfigOptions,
  type LoadLevelsOptions,
  listLoggers,
  loadConfig,
  loadLevels,
  onError,
  registerFormatter,
  registerSink,
  setDefaultLogger,
  setFormatter,
  setLevel,
  shutdown,
  stats,
  withContext,
  withLevel,
} from "./runtime/functions.js";
export { AsyncSink, type AsyncSinkOptions } from "./sinks/async.js";
export type { SinkOptions, TextSinkOptions } from "./sinks/base/base-sink.js";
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
export type { Duration, Size } from "./util/checks.js";
export type { Attributes } from "./util/inspect.js";
