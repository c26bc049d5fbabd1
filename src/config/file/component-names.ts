// The names by which a config file refers to sinks and formatters.

export type SinkName =
  | "ConsoleSink"
  | "FileSink"
  | "RotatingFileSink"
  | "OtelSink"
  | "AsyncSink"
  | "DedupSink"
  | "RateLimitSink"
  | "RingBufferSink"
  | "SyslogSink"
  | "JournaldSink"
  | "DebuggerSink"
  | "NullSink";

export type FormatterName = "JsonFormatter" | "PrettyFormatter" | "PatternFormatter";

/** A sink or formatter as a config file describes it: a name, and options in camel case. */
export type ComponentSpec = Record<string, unknown> & { name: string };

export const isCustom = ({ name }: ComponentSpec): boolean => name.startsWith("$");
export const isFileSink = ({ name }: ComponentSpec): boolean => name === "FileSink" || name === "RotatingFileSink";
