// The built-in sinks and formatters, by the names that a file gives them.
import type { Formatter, Sink } from "../../core/record.js";
import { JsonFormatter } from "../../format/json.js";
import { PatternFormatter } from "../../format/pattern.js";
import { PrettyFormatter } from "../../format/pretty.js";
import { AsyncSink } from "../../sinks/async.js";
import { ConsoleSink } from "../../sinks/console.js";
import { DebuggerSink } from "../../sinks/debugger.js";
import { DedupSink } from "../../sinks/dedup.js";
import { FileSink } from "../../sinks/file.js";
import { JournaldSink } from "../../sinks/journald.js";
import { NullSink } from "../../sinks/null.js";
import { OtelSink } from "../../sinks/otel.js";
import { RateLimitSink } from "../../sinks/rate-limit.js";
import { RingBufferSink } from "../../sinks/ring-buffer.js";
import { RotatingFileSink } from "../../sinks/rotating-file.js";
import { SyslogSink } from "../../sinks/syslog.js";

type Options = Record<string, unknown>;

/** A sink or formatter as a file describes it: its name, and its options in camel case. */
export type Spec = Options & { name: string };

const making =
  <T>(Class: new (options: never) => T) =>
  (options: Options): T =>
    new Class(options as never);

export const SINKS = {
  ConsoleSink: making<Sink>(ConsoleSink),
  FileSink: making<Sink>(FileSink),
  RotatingFileSink: making<Sink>(RotatingFileSink),
  OtelSink: making<Sink>(OtelSink),
  AsyncSink: making<Sink>(AsyncSink),
  DedupSink: making<Sink>(DedupSink),
  RateLimitSink: making<Sink>(RateLimitSink),
  RingBufferSink: making<Sink>(RingBufferSink),
  SyslogSink: making<Sink>(SyslogSink),
  JournaldSink: making<Sink>(JournaldSink),
  DebuggerSink: making<Sink>(DebuggerSink),
  NullSink: making<Sink>(NullSink),
};

export const FORMATTERS = {
  JsonFormatter: (): Formatter => new JsonFormatter(),
  PrettyFormatter: making<Formatter>(PrettyFormatter),
  PatternFormatter: ({ pattern, ...options }: Options): Formatter =>
    new PatternFormatter(pattern as string | undefined, options),
};

export const isCustom = ({ name }: Spec): boolean => name.startsWith("$");
export const isFile = ({ name }: Spec): boolean => name === "FileSink" || name === "RotatingFileSink";
