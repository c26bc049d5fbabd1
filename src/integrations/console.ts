import type { Logger } from "../logger/logger.js";
import { checkLogger } from "../logger/logger.js";
import { threadRuntime } from "../runtime/installation.js";
import { checkOptions } from "../util/checks.js";

export interface CaptureConsoleOptions {
  /** Default: `getLogger("console")`. */
  logger?: Logger | undefined;
}

/** Forwards `console.*` as records, each printed once. Returns a function that undoes it. */
export function captureConsole(options: CaptureConsoleOptions = {}): () => void {
  checkOptions("captureConsole", options, ["logger"]);
  const logger = options.logger === undefined ? undefined : checkLogger("captureConsole.logger", options.logger);
  return threadRuntime().console.forward({ logger, printAsIs: false });
}
