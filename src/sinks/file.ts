import { checkBoolean } from "../core/options.js";
import { BaseFileSink, type BaseFileSinkOptions } from "./file-base.js";

export interface FileSinkOptions extends BaseFileSinkOptions {
  /** Empties the file at the start, unless another sink of this thread has it open. Default: `false`. */
  truncate?: boolean | undefined;
}

/** Appends to one file, as JSON lines by default. Throws if the file cannot be opened. */
export class FileSink extends BaseFileSink {
  constructor(options: FileSinkOptions) {
    super("FileSink", options, ["truncate"], () => ({
      afresh: checkBoolean("FileSink.truncate", options.truncate ?? false),
    }));
  }
}
