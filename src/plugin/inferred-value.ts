// What the plugin can infer about the value of an expression.
import type * as t from "@babel/types";
import type { ImportTarget } from "./import-resolver.js";
import type { ParsedModule } from "./module.js";

export type InferredValue =
  /** `none` is null or undefined. `cycle` is a value that depends on itself, as in `log = log.child(…)`. */
  | { kind: "unknown" | "none" | "cycle" }
  | { kind: "logger" | "stopwatch" | "Logger" | "require" | "createRequire" | "node:module" }
  | { kind: "text"; text: string }
  /** A function that returns a logger or a stopwatch: one of spanlog's, or one that the `loggers` option names. */
  | { kind: "factory"; creates: "logger" | "stopwatch" }
  | { kind: "exports"; target: ImportTarget; required: boolean }
  | { kind: "function"; module: ParsedModule; node: t.Function }
  | { kind: "object"; module: ParsedModule; node: t.ObjectExpression }
  | { kind: "class" | "instance"; module: ParsedModule; node: t.Class };

export const UNKNOWN: InferredValue = { kind: "unknown" };
export const NONE: InferredValue = { kind: "none" };
export const CYCLE: InferredValue = { kind: "cycle" };
export const LOGGER: InferredValue = { kind: "logger" };
export const LOGGER_FACTORY: InferredValue = { kind: "factory", creates: "logger" };
const STOPWATCH_FACTORY: InferredValue = { kind: "factory", creates: "stopwatch" };

export const MEMBERS = new Map<string, InferredValue>([
  ["spanlog.getLogger", LOGGER_FACTORY],
  ["spanlog.Logger", { kind: "Logger" }],
  ["logger.child", LOGGER_FACTORY],
  ["logger.fork", LOGGER_FACTORY],
  ["logger.stopwatch", STOPWATCH_FACTORY],
  ["stopwatch.log", LOGGER],
  ["stopwatch.set", STOPWATCH_FACTORY],
  ["stopwatch.fail", STOPWATCH_FACTORY],
  ["node:module.createRequire", { kind: "createRequire" }],
]);

/** Returns what is certain about a value that may be `a` or `b`. `none` is ignored, since no method can run on it. */
export function mergeValues(a: InferredValue, b: InferredValue): InferredValue {
  if (a.kind === "cycle" || b.kind === "cycle") return a.kind === "cycle" ? b : a;
  if (a.kind === "none" || b.kind === "none") {
    const other = a.kind === "none" ? b : a;
    // A level that may be missing is not a fixed level.
    return other.kind === "text" || other.kind === "object" ? UNKNOWN : other;
  }
  return Object.entries(a).every(([key, field]) => b[key as keyof InferredValue] === field) ? a : UNKNOWN;
}
