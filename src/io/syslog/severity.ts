import type { Level } from "../../model/levels.js";

/** Syslog's severities, which journald shares. */
export const SYSLOG_SEVERITY: Readonly<Record<Level, number>> = {
  trace: 7,
  debug: 7,
  info: 6,
  warn: 4,
  error: 3,
  critical: 2,
};
