import { hostname } from "node:os";
import { parse } from "node:path";
import { hrTime } from "../core/clock.js";
import { badOption, checkText, oneOf, parseSize, type Size } from "../core/options.js";
import type { LogRecord } from "../core/record.js";
import { PlainFormatter } from "../format/plain.js";
import { TextSink, type TextSinkOptions } from "./base.js";
import { SEVERITY } from "./severity.js";
import { SyslogQueue } from "./syslog-queue.js";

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

const LARGEST_DATAGRAM = 65_507;
/** Room for the longest header and some text. */
const SMALLEST = 480;
const CUT = Buffer.from("...[cut]");

/** A header field is printable ASCII without spaces, and a dash if there is none. */
const headerField = (text: string, length: number): string => text.slice(0, length).replace(/[^!-~]/g, "_") || "-";

function facilityNumber(facility: unknown): number {
  if (typeof facility === "number" && FACILITIES[facility]) return facility;
  return FACILITIES.indexOf(oneOf("SyslogSink.facility", facility, FACILITIES));
}

function timestamp(time: number): string {
  const [seconds, nanos] = hrTime(time);
  return `${new Date(seconds * 1000).toISOString().slice(0, -4)}${String(nanos / 1000).padStart(6, "0")}Z`;
}

function cutTo(message: Buffer, size: number): Buffer {
  if (message.length <= size) return message;
  let end = size - CUT.length;
  while (((message[end] as number) & 0xc0) === 0x80) end--;
  return Buffer.concat([message.subarray(0, end), CUT]);
}

/** Sends RFC 5424 messages over UDP or TCP. It connects at the first record. */
export class SyslogSink extends TextSink {
  readonly #facility: number;
  /** HOSTNAME, APP-NAME and PROCID. */
  readonly #origin: string;
  readonly #maxSize: number;
  readonly #queue: SyslogQueue;

  constructor(options: SyslogSinkOptions = {}) {
    const keys = ["host", "port", "protocol", "facility", "appName", "maxSize"];
    super("SyslogSink", options, keys, () => new PlainFormatter());
    const host = checkText("SyslogSink.host", options.host ?? "127.0.0.1").replace(/^\[(.+)\]$/, "$1");
    const port = options.port ?? 514;
    if (!Number.isInteger(port) || port < 1 || port > 65_535) throw badOption("SyslogSink.port", "1 to 65535", port);
    const protocol = oneOf("SyslogSink.protocol", options.protocol ?? "udp", ["udp", "tcp"]);
    this.#facility = facilityNumber(options.facility ?? "user");
    const appName = checkText("SyslogSink.appName", options.appName ?? (parse(process.argv[1] ?? "").name || "node"));
    this.#origin = `${headerField(hostname(), 255)} ${headerField(appName, 48)} ${process.pid}`;
    this.#maxSize = parseSize("SyslogSink.maxSize", options.maxSize ?? 8000);
    if (this.#maxSize < SMALLEST || (protocol === "udp" && this.#maxSize > LARGEST_DATAGRAM)) {
      const expected = `at least ${SMALLEST} bytes, and for UDP at most ${LARGEST_DATAGRAM}`;
      throw badOption("SyslogSink.maxSize", expected, options.maxSize);
    }
    this.#queue = new SyslogQueue(protocol, host, port);
  }

  write(record: LogRecord): void {
    const priority = this.#facility * 8 + SEVERITY[record.level];
    const header = `<${priority}>1 ${timestamp(record.time)} ${this.#origin} ${headerField(record.logger, 32)} -`;
    this.#queue.add(cutTo(Buffer.from(`${header} ${this.formatter.format(record, false)}`), this.#maxSize));
  }

  flush(): Promise<void> {
    return this.#queue.flush();
  }

  close(): Promise<void> {
    return this.#queue.close();
  }
}
