import type { OptionTable } from "../model/options.js";
import { option, readOptions } from "../model/options.js";
import type { LogRecord } from "../model/record.js";
import { functionType } from "../model/value-types.js";
import type { SinkOptions } from "./base/base-sink.js";
import { BaseSink, SINK_OPTIONS } from "./base/base-sink.js";

/** The options of `CallbackSink`. */
export interface CallbackSinkOptions extends SinkOptions {
  /**
   * Receives each record during the log call, and must not change it. If the function returns a promise, the logger's
   * `flush()` waits for that promise. A thrown error or a rejection goes to `onError`.
   */
  callback: (record: LogRecord) => unknown;
}

const OPTIONS = {
  ...SINK_OPTIONS,
  callback: option(functionType<CallbackSinkOptions["callback"]>(), "Gets each record.", { required: true }),
} satisfies OptionTable<CallbackSinkOptions>;

/**
 * Calls a function with each record.
 *
 * @example
 * const sink = new CallbackSink({ level: "critical", callback: (record) => alerts.push(record.message) });
 */
export class CallbackSink extends BaseSink {
  readonly #callback: CallbackSinkOptions["callback"];

  /** Throws a `TypeError` if an option is invalid. */
  constructor(options: CallbackSinkOptions) {
    const { callback } = readOptions("CallbackSink", options, OPTIONS);
    super("CallbackSink", options);
    this.sinkTraits.neverLogs = false;
    this.#callback = callback;
  }

  /** Calls the callback with the record, and returns the callback's result. */
  write(record: LogRecord): unknown {
    return this.#callback.call(undefined, record);
  }
}
