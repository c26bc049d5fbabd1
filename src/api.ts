// The public names, each of which is a promise for good. The package's types are the declarations of this file.
// `index.ts` gives the classes their runtime, and is what programs load.

export type { Config } from "./config/model.js";
export type { Stats } from "./delivery/accounts.js";
export { JsonFormatter, type JsonFormatterOptions } from "./format/json/formatter.js";
export { type HexDump, toHex } from "./format/message/hex.js";
export type { PatternFormatterOptions } from "./format/pattern/formatter.js";
export { PatternFormatter } from "./format/pattern/formatter.js";
export type { PrettyFormatterOptions } from "./format/pretty/formatter.js";
export { PrettyFormatter } from "./format/pretty/formatter.js";
export { type CaptureConsoleOptions, captureConsole } from "./integrations/console.js";
export { type NestLogger, nestLogger } from "./integrations/nest.js";
export { type PinoLogger, type PinoLoggerOptions, pinoLogger } from "./integrations/pino.js";
export { type LogRequestsOptions, logRequests, type RequestMiddleware } from "./integrations/requests.js";
export { Logger, type LoggerOptions, type SpanStopwatch } from "./logger/logger.js";
export type { StopwatchOptions } from "./logger/span-stopwatch.js";
export { Stopwatch } from "./logger/stopwatch.js";
export { type Level, LevelFilter } from "./model/levels.js";
export type { ErrorInfo, Formatter, LogRecord } from "./model/record.js";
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
