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

/** By their numbers. */
// biome-ignore format: a table
const FACILITIES = [
  "kern", "user", "mail", "daemon", "auth", "syslog", "lpr", "news",
  "uucp", "cron", "authpriv", "ftp", "ntp", "audit", "alert", "clock",
  "local0", "local1", "local2", "local3", "local4", "local5", "local6", "local7",
] as const;

export interface SyslogSinkOptions extends TextSinkOptions {
  /** Default: `"127.0.0.1"`. */
  host?: string | undefined;
  /** Default: 514. */
  port?: number | undefined;
  /** Default: `"udp"`. TCP frames messages by octet counting (RFC 6587). */
  protocol?: "udp" | "tcp" | undefined;
  /** A name, or its number. Default: `"user"`. */
  facility?: (typeof FACILITIES)[number] | number | undefined;
  /** Default: the name of the program's script. */
  appName?: string | undefined;
  /** A longer message is cut, with a mark. Default: 8000 bytes, just under the limit of common receivers. */
  maxSize?: Size | undefined;
}

const MAX_DATAGRAM_BYTES = 65_507;
/** Room for the longest header and some text. */
const MIN_MESSAGE_BYTES = 480;
const TRUNCATION_MARK = Buffer.from("...[cut]");

/** A header field is printable ASCII without spaces, and a dash if there is none. */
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
  facility: option({ parse: parseFacility, file: { kind: "facility" } }, "A name or its number.", { default: "user" }),
  appName: option(TEXT, "Default: the name of the program's script."),
  maxSize: option(SIZE, "A longer message is cut.", { default: 8000 }),
} satisfies OptionTable<SyslogSinkOptions>;

/** @internal Checks the options, and opens nothing. */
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

/** Sends RFC 5424 messages over UDP or TCP. It connects at the first record. */
export class SyslogSink extends TextSink {
  readonly #facility: number;
  /** HOSTNAME, APP-NAME and PROCID. */
  readonly #senderFields: string;
  readonly #maxSize: number;
  readonly #queue: SyslogQueue;

  constructor(runtime: SinkRuntime, options: SyslogSinkOptions = {}) {
    const { host, port, protocol, facility, appName, maxSize, formatter } = readSyslogOptions(options);
    super("SyslogSink", options, formatter ?? new PlainFormatter());
    const app = appName ?? (parse(process.argv[1] ?? "").name || "node");
    this.#facility = facility;
    this.#senderFields = `${headerField(hostname(), 255)} ${headerField(app, 48)} ${process.pid}`;
    this.#maxSize = maxSize;
    this.#queue = new SyslogQueue(runtime, protocol, host.replace(/^\[(.+)\]$/, "$1"), port);
  }

  write(record: LogRecord): void {
    const priority = this.#facility * 8 + SYSLOG_SEVERITY[record.level];
    const header = `<${priority}>1 ${timestamp(record.time)} ${this.#senderFields} ${headerField(record.logger, 32)} -`;
    this.#queue.add(truncate(Buffer.from(`${header} ${this.formatter.format(record, false)}`), this.#maxSize), record);
  }

  flush(): Promise<void>;
  async flush(mode?: typeof NO_WAIT): Promise<void> {
    if (mode !== NO_WAIT) await this.#queue.flush();
  }

  close(): Promise<void> {
    return this.#queue.close();
  }
}
