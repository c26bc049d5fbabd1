import { NEVER_LOGS } from "../core/loops.js";
import { checkFunction } from "../core/options.js";
import type { LogRecord } from "../core/record.js";
import { BaseSink, type SinkOptions } from "./base.js";

export interface CallbackSinkOptions extends SinkOptions {
  /** Called during the log call. If it returns a promise, `flush` waits for that. */
  callback: (record: LogRecord) => unknown;
}

/** Hands each record to a function. */
export class CallbackSink extends BaseSink {
  /** @internal */
  override [NEVER_LOGS] = false;
  readonly #callback: CallbackSinkOptions["callback"];

  constructor(options: CallbackSinkOptions) {
    super("CallbackSink", options, ["callback"]);
    this.#callback = checkFunction("CallbackSink.callback", options.callback);
  }

  write(record: LogRecord): unknown {
    return this.#callback.call(undefined, record);
  }
}
