import type { OptionTable } from "../model/options.js";
import { option, readOptions } from "../model/options.js";
import { FLAG } from "../model/value-types.js";
import type { BaseFileSinkOptions } from "./base/base-file-sink.js";
import { BASE_FILE_SINK_OPTIONS, BaseFileSink } from "./base/base-file-sink.js";
import type { SinkRuntime } from "./base/base-sink.js";

export interface FileSinkOptions extends BaseFileSinkOptions {
  /** Empties the file at the start, unless another sink of this thread has it open. Default: `false`. */
  truncate?: boolean | undefined;
}

/** @internal */
export const FILE_SINK_OPTIONS = {
  ...BASE_FILE_SINK_OPTIONS,
  truncate: option(FLAG, "Empties the file at the start.", { default: false }),
} satisfies OptionTable<FileSinkOptions>;

/** Appends to one file, as JSON lines by default. Throws if the file cannot be opened. */
export class FileSink extends BaseFileSink {
  constructor(runtime: SinkRuntime, options: FileSinkOptions) {
    const settings = readOptions("FileSink", options, FILE_SINK_OPTIONS);
    super(runtime, "FileSink", options, { ...settings, startEmpty: settings.truncate });
  }
}
