import type { OptionTable } from "../model/options.js";
import { option, readOptions } from "../model/options.js";
import type { LogRecord } from "../model/record.js";
import { functionType } from "../model/value-types.js";
import type { SinkOptions } from "./base/base-sink.js";
import { BaseSink, SINK_OPTIONS } from "./base/base-sink.js";

export interface CallbackSinkOptions extends SinkOptions {
  /** Called during the log call. If it returns a promise, `flush` waits for that. */
  callback: (record: LogRecord) => unknown;
}

const OPTIONS = {
  ...SINK_OPTIONS,
  callback: option(functionType<CallbackSinkOptions["callback"]>(), "Gets each record.", { required: true }),
} satisfies OptionTable<CallbackSinkOptions>;

/** Hands each record to a function. */
export class CallbackSink extends BaseSink {
  readonly #callback: CallbackSinkOptions["callback"];

  constructor(options: CallbackSinkOptions) {
    const { callback } = readOptions("CallbackSink", options, OPTIONS);
    super("CallbackSink", options);
    this.sinkTraits.neverLogs = false;
    this.#callback = callback;
  }

  write(record: LogRecord): unknown {
    return this.#callback.call(undefined, record);
  }
}
