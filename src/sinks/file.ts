import type { OptionTable } from "../model/options.js";
import { option, readOptions } from "../model/options.js";
import { FLAG } from "../model/value-types.js";
import type { BaseFileSinkOptions } from "./base/base-file-sink.js";
import { BASE_FILE_SINK_OPTIONS, BaseFileSink } from "./base/base-file-sink.js";
import type { SinkRuntime } from "./base/base-sink.js";

/** The options of `FileSink`. */
export interface FileSinkOptions extends BaseFileSinkOptions {
  /** Empties the file when the sink is created, unless another sink of this thread has it open. Default: `false`. */
  truncate?: boolean | undefined;
}

/** @internal */
export const FILE_SINK_OPTIONS = {
  ...BASE_FILE_SINK_OPTIONS,
  truncate: option(FLAG, "Empties the file when the sink is created.", { default: false }),
} satisfies OptionTable<FileSinkOptions>;

/**
 * Appends lines to one file, and reopens the path if the file is moved or deleted. The default formatter is a
 * `JsonFormatter`.
 *
 * @example
 * const log = new Logger({ sinks: [new FileSink({ path: "logs/app.log" })] });
 */
export class FileSink extends BaseFileSink {
  /** Opens the file. Throws if an option is invalid or the file cannot be opened. */
  constructor(runtime: SinkRuntime, options: FileSinkOptions) {
    const settings = readOptions("FileSink", options, FILE_SINK_OPTIONS);
    super(runtime, "FileSink", options, { ...settings, startEmpty: settings.truncate });
  }
}
