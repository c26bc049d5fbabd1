// What the adapters share.
import { Logger } from "../core/logger.js";
import { badOption } from "../core/options.js";

export function checkLogger(option: string, logger: unknown): Logger {
  if (logger instanceof Logger) return logger;
  throw badOption(option, "a Logger", logger);
}

/** Makes an error again of one that another library has turned into data, so that it is exported as an exception. */
export function errorFrom({ type, message, stack, ...fields }: Record<string, unknown>): Error {
  return Object.assign(new Error(), fields, { name: type ?? "Error", message, stack });
}
