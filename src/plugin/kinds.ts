// The kinds of value that the plugin tells apart.
import type * as t from "@babel/types";
import type { Module } from "./module.js";
import type { Target } from "./project.js";

export type Value =
  /** `none` is null or undefined; `loop` is a value that depends on itself, as in `log = log.child(…)`. */
  | { kind: "unknown" | "none" | "loop" }
  | { kind: "logger" | "stopwatch" | "Logger" | "require" | "createRequire" | "node:module" }
  | { kind: "text"; text: string }
  /** A function of spanlog's, or one that the `loggers` option names. */
  | { kind: "maker"; makes: "logger" | "stopwatch" }
  | { kind: "exports"; target: Target; required: boolean }
  | { kind: "function"; module: Module; node: t.Function }
  | { kind: "object"; module: Module; node: t.ObjectExpression }
  | { kind: "class" | "instance"; module: Module; node: t.Class };

export const UNKNOWN: Value = { kind: "unknown" };
export const NONE: Value = { kind: "none" };
export const LOOP: Value = { kind: "loop" };
export const LOGGER: Value = { kind: "logger" };
export const MAKES_LOGGER: Value = { kind: "maker", makes: "logger" };
const MAKES_STOPWATCH: Value = { kind: "maker", makes: "stopwatch" };

export const MEMBERS = new Map<string, Value>([
  ["spanlog.getLogger", MAKES_LOGGER],
  ["spanlog.Logger", { kind: "Logger" }],
  ["logger.child", MAKES_LOGGER],
  ["logger.fork", MAKES_LOGGER],
  ["logger.stopwatch", MAKES_STOPWATCH],
  ["stopwatch.log", LOGGER],
  ["stopwatch.set", MAKES_STOPWATCH],
  ["stopwatch.fail", MAKES_STOPWATCH],
  ["node:module.createRequire", { kind: "createRequire" }],
]);

/** What is sure of something that may be either. A call on `none` never happens, so it does not count. */
export function either(a: Value, b: Value): Value {
  if (a.kind === "loop" || b.kind === "loop") return a.kind === "loop" ? b : a;
  if (a.kind === "none" || b.kind === "none") {
    const other = a.kind === "none" ? b : a;
    // A level that may be missing is not a fixed level.
    return other.kind === "text" || other.kind === "object" ? UNKNOWN : other;
  }
  return Object.entries(a).every(([key, field]) => b[key as keyof Value] === field) ? a : UNKNOWN;
}
