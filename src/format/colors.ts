import type { Level } from "../core/levels.js";

export const RESET = "\x1b[m";

/** spdlog's, byte for byte. */
export const LEVEL_COLORS: Readonly<Record<Level, string>> = {
  trace: "\x1b[37m",
  debug: "\x1b[36m",
  info: "\x1b[32m",
  warn: "\x1b[33m\x1b[1m",
  error: "\x1b[31m\x1b[1m",
  critical: "\x1b[1m\x1b[41m",
};
