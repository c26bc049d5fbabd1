import type { Level } from "../model/levels.js";

export const RESET = "\x1b[m";

/** These are exactly the escape codes that spdlog uses. */
export const LEVEL_COLORS: Readonly<Record<Level, string>> = {
  trace: "\x1b[37m",
  debug: "\x1b[36m",
  info: "\x1b[32m",
  warn: "\x1b[33m\x1b[1m",
  error: "\x1b[31m\x1b[1m",
  critical: "\x1b[1m\x1b[41m",
};

/** Whether to use colour in `"auto"` mode. As in Node itself, `FORCE_COLOR` overrides `NO_COLOR`. */
export function wantsColor(terminal: boolean): boolean {
  const { FORCE_COLOR, NO_COLOR, TERM } = process.env;
  if (FORCE_COLOR) return !/^(0|false)$/i.test(FORCE_COLOR);
  return terminal && !NO_COLOR && TERM !== "dumb";
}
