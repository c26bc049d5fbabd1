import { hostname } from "node:os";
import { parse } from "node:path";
import { PlainFormatter } from "../format/plain.js";
import { SyslogQueue } from "../io/syslog/queue.js";
import { SYSLOG_SEVERITY } from "../io/syslog/severity.js";
import type { OptionTable, OptionValues, ValueType } from "../model/options.js";
import { option, readOptions } from "../model/options.js";
import type { LogRecord } from "../model/record.js";
import { choiceType, SIZE, TEXT } from "../model/value-types.js";
import { badOption, oneOf, type Size } from "../util/checks.js";
import { hrTime } from "../util/clock.js";
import type { SinkRuntime } from "./base/base-sink.js";
import { NO_WAIT, TEXT_SINK_OPTIONS, TextSink, type TextSinkOptions } from "./base/base-sink.js";

/** The index of each name is its facility number. */
// biome-ignore format: a table
const FACILITIES = [
  "kern", "user", "mail", "daemon", "auth", "syslog", "lpr", "news",
  "uucp", "cron", "authpriv", "ftp", "ntp", "audit", "alert", "clock",
  "local0", "local1", "local2", "local3", "local4", "local5", "local6", "local7",
] as const;

/** The options of `SyslogSink`. */
export interface SyslogSinkOptions extends TextSinkOptions {
  /** The host name or IP address of the syslog server. Default: `"127.0.0.1"`. */
  host?: string | undefined;
  /** The port of the syslog server. Default: 514. */
  port?: number | undefined;
  /** The transport. TCP frames messages by octet counting (RFC 6587). There is no TLS. Default: `"udp"`. */
  protocol?: "udp" | "tcp" | undefined;
  /** The syslog facility: a name such as `"local0"`, or its number from 0 to 23. Default: `"user"`. */
  facility?: (typeof FACILITIES)[number] | number | undefined;
  /** The APP-NAME field of each message. Default: the name of the program's script, without its extension. */
  appName?: string | undefined;
  /**
   * The largest message in bytes, header included. A longer message is truncated and ends in `...[cut]`, so its JSON no
   * longer parses. The minimum is 480, and the maximum for UDP is 65,507. Default: 8000, just under the limit of common
   * receivers.
   */
  maxSize?: Size | undefined;
}

const MAX_DATAGRAM_BYTES = 65_507;
/** This size leaves room for the longest header and some text. */
const MIN_MESSAGE_BYTES = 480;
const TRUNCATION_MARK = Buffer.from("...[cut]");

/** A header field must be printable ASCII without spaces. An empty field is written as a dash. */
const headerField = (text: string, length: number): string => text.slice(0, length).replace(/[^!-~]/g, "_") || "-";

function parseFacility(option: string, value: unknown): number {
  if (typeof value === "number" && FACILITIES[value]) return value;
  return FACILITIES.indexOf(oneOf(option, value, FACILITIES));
}

const PORT: ValueType<number> = {
  parse(option, value) {
    if (Number.isInteger(value) && (value as number) >= 1 && (value as number) <= 65_535) return value as number;
    throw badOption(option, "1 to 65535", value);
  },
  file: { kind: "count", least: 1, most: 65_535 },
};

/** @internal */
export const SYSLOG_SINK_OPTIONS = {
  ...TEXT_SINK_OPTIONS,
  host: option(TEXT, "The server's name or address.", { default: "127.0.0.1" }),
  port: option(PORT, "The server's port.", { default: 514 }),
  protocol: option(choiceType(["udp", "tcp"]), "The transport.", { default: "udp" }),
  facility: option({ parse: parseFacility, file: { kind: "facility" } }, "The facility's name or number.", {
    default: "user",
  }),
  appName: option(TEXT, "The APP-NAME field. Default: the name of the program's script."),
  maxSize: option(SIZE, "The size at which a message is truncated.", { default: 8000 }),
} satisfies OptionTable<SyslogSinkOptions>;

/** @internal Checks the options without opening a socket. */
export function readSyslogOptions(options: SyslogSinkOptions): OptionValues<typeof SYSLOG_SINK_OPTIONS> {
  const settings = readOptions("SyslogSink", options, SYSLOG_SINK_OPTIONS);
  if (settings.maxSize < MIN_MESSAGE_BYTES || (settings.protocol === "udp" && settings.maxSize > MAX_DATAGRAM_BYTES)) {
    const expected = `at least ${MIN_MESSAGE_BYTES} bytes, and for UDP at most ${MAX_DATAGRAM_BYTES}`;
    throw badOption("SyslogSink.maxSize", expected, options.maxSize);
  }
  return settings;
}

function timestamp(time: number): string {
  const [seconds, nanos] = hrTime(time);
  return `${new Date(seconds * 1000).toISOString().slice(0, -4)}${String(nanos / 1000).padStart(6, "0")}Z`;
}

function truncate(message: Buffer, size: number): Buffer {
  if (message.length <= size) return message;
  let end = size - TRUNCATION_MARK.length;
  while (((message[end] as number) & 0xc0) === 0x80) end--;
  return Buffer.concat([message.subarray(0, end), TRUNCATION_MARK]);
}

/**
 * Sends RFC 5424 messages over UDP or TCP. While the server is unreachable, the sink retries and buffers up to 16 MiB.
 * The default format of the message text is `[logger] message key=value`.
 *
 * @example
 * const sink = new SyslogSink({ host: "logs.example.com", protocol: "tcp", facility: "local0", appName: "shop" });
 */
export class SyslogSink extends TextSink {
  readonly #facility: number;
  /** The HOSTNAME, APP-NAME and PROCID fields of the header. */
  readonly #senderFields: string;
  readonly #maxSize: number;
  readonly #queue: SyslogQueue;

  /** Throws a `TypeError` if an option is invalid. The sink connects when it gets its first record. */
  constructor(runtime: SinkRuntime, options: SyslogSinkOptions = {}) {
    const { host, port, protocol, facility, appName, maxSize, formatter } = readSyslogOptions(options);
    super("SyslogSink", options, formatter ?? new PlainFormatter());
    const app = appName ?? (parse(process.argv[1] ?? "").name || "node");
    this.#facility = facility;
    this.#senderFields = `${headerField(hostname(), 255)} ${headerField(app, 48)} ${process.pid}`;
    this.#maxSize = maxSize;
    this.#queue = new SyslogQueue(runtime, protocol, host.replace(/^\[(.+)\]$/, "$1"), port);
  }

  /** Formats the record as a syslog message, and sends or queues the message. */
  write(record: LogRecord): void {
    const priority = this.#facility * 8 + SYSLOG_SEVERITY[record.level];
    const header = `<${priority}>1 ${timestamp(record.time)} ${this.#senderFields} ${headerField(record.logger, 32)} -`;
    this.#queue.add(truncate(Buffer.from(`${header} ${this.formatter.format(record, false)}`), this.#maxSize), record);
  }

  /** Resolves when the queued messages have been sent, or when the connection has failed or stalled. */
  flush(): Promise<void>;
  async flush(mode?: typeof NO_WAIT): Promise<void> {
    if (mode !== NO_WAIT) await this.#queue.flush();
  }

  /** Flushes, closes the socket, and reports unsent records to `onError`. A later record opens a new socket. */
  close(): Promise<void> {
    return this.#queue.close();
  }
}
