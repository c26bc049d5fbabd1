import type { Logger } from "../logger/logger.js";
import { checkLogger } from "../logger/logger.js";
import { threadRuntime } from "../runtime/installation.js";
import { checkOptions } from "../util/checks.js";

/** The options of `captureConsole`. */
export interface CaptureConsoleOptions {
  /** The logger that writes the records. Default: `getLogger("console")`. */
  logger?: Logger | undefined;
}

/**
 * Turns calls of `console.log` and the other console methods into records. Each call is still printed only once.
 * Returns a function that restores the console.
 *
 * @example
 * const restore = captureConsole();
 * console.log("%s paid", "ann", { orderId: 42 });
 * restore();
 */
export function captureConsole(options: CaptureConsoleOptions = {}): () => void {
  checkOptions("captureConsole", options, ["logger"]);
  const logger = options.logger === undefined ? undefined : checkLogger("captureConsole.logger", options.logger);
  return threadRuntime().console.forward({ logger, printAsIs: false });
}
