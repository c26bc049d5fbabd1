import type { Level } from "../core/levels.js";

/** Syslog's severities, which journald shares. */
export const SEVERITY: Readonly<Record<Level, number>> = {
  trace: 7,
  debug: 7,
  info: 6,
  warn: 4,
  error: 3,
  critical: 2,
};
