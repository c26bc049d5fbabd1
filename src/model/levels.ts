import { BoundedMap } from "../util/cache.js";
import { badOption } from "../util/checks.js";

/** The severity of a record, from the least to the most severe. */
export type Level = "trace" | "debug" | "info" | "warn" | "error" | "critical";

export const LEVELS = ["trace", "debug", "info", "warn", "error", "critical"] as const satisfies readonly Level[];

/**
 * A set of levels, written as text: `"info"` (info and more severe), `">info"`, `"=info"`, `"!=info"`, `"<=info"`,
 * `"<info"`, `"debug..warn"` (both included), `"all"` or `"off"`. Any string compiles, so a filter can come from an
 * environment variable. An invalid filter throws when it is set.
 *
 * @example
 * log.level = "debug";
 * log.level = process.env.LOG_LEVEL ?? "info";
 */
export type LevelFilter =
  | Level
  | "all"
  | "off"
  | `${">=" | ">" | "=" | "!=" | "<=" | "<"}${Level}`
  | `trace..${"debug" | "info" | "warn" | "error" | "critical"}`
  | `debug..${"info" | "warn" | "error" | "critical"}`
  | `info..${"warn" | "error" | "critical"}`
  | `warn..${"error" | "critical"}`
  | "error..critical"
  // A plain `string` would absorb the literals above, and editors would no longer suggest them.
  | (string & {});

/** A level filter as a bit mask, with one bit for each level and `trace` as the lowest bit. */
export type LevelMask = number;
export const ALL: LevelMask = 0b111111;

export const LEVEL_BIT: Readonly<Record<Level, LevelMask>> = {
  trace: 1,
  debug: 2,
  info: 4,
  warn: 8,
  error: 16,
  critical: 32,
};

const ALIASES = new Map<string, Level>([
  ["warning", "warn"],
  ["err", "error"],
  ["fatal", "critical"],
]);

export function levelNamed(text: string): Level | undefined {
  const word = text.trim().toLowerCase();
  return LEVELS.find((level) => level === word) ?? ALIASES.get(word);
}

export function parseLevel(option: string, value: unknown): Level {
  const level = typeof value === "string" ? levelNamed(value) : undefined;
  if (level === undefined) throw badOption(option, `one of ${LEVELS.join(", ")}`, value);
  return level;
}

const OPERATORS: Record<string, (bit: LevelMask) => LevelMask> = {
  "": (bit) => ALL & -bit,
  ">=": (bit) => ALL & -bit,
  ">": (bit) => ALL & (-bit << 1),
  "=": (bit) => bit,
  "!=": (bit) => ALL & ~bit,
  "<=": (bit) => (bit << 1) - 1,
  "<": (bit) => bit - 1,
};

function maskOf(text: string): LevelMask | undefined {
  const word = text.trim().toLowerCase();
  if (word === "all") return ALL;
  if (word === "off") return 0;
  const range = word.split("..").map(levelNamed);
  if (range.length === 2 && range[0] && range[1]) {
    const [a, b] = [LEVEL_BIT[range[0]], LEVEL_BIT[range[1]]];
    return -Math.min(a, b) & ((Math.max(a, b) << 1) - 1);
  }
  const operator = /^(?:[<>]=?|!?=)?/.exec(word)?.[0] ?? "";
  const level = levelNamed(word.slice(operator.length));
  return level && OPERATORS[operator]?.(LEVEL_BIT[level]);
}

const masks = new BoundedMap<unknown, LevelMask>(256);

/** Parses filter text. Results are cached, so testing a sink's filter costs one look-up and one bit test. */
export function parseFilter(option: string, value: unknown): LevelMask {
  let mask = masks.get(value);
  if (mask !== undefined) return mask;
  mask = typeof value === "string" ? maskOf(value) : undefined;
  if (mask === undefined) {
    const forms = `a level (${LEVELS.join(", ")}), all, off, or a filter such as >info, =info, !=info, <=info or debug..warn`;
    throw badOption(option, forms, value);
  }
  masks.set(value, mask);
  return mask;
}

/** Returns the canonical text of a filter. */
export function filterText(mask: LevelMask): LevelFilter {
  const passed = LEVELS.filter((level) => mask & LEVEL_BIT[level]);
  const [first, last] = [passed[0], passed.at(-1)];
  if (!first || !last) return "off";
  if (mask === (ALL & -LEVEL_BIT[first])) return first;
  if (first === last) return `=${first}`;
  if (mask === (LEVEL_BIT[last] << 1) - 1) return `<=${last}`;
  if (first === "trace" && last === "critical") return `!=${LEVELS.find((level) => !(mask & LEVEL_BIT[level]))}`;
  return `${first}..${last}`;
}

const filterBuilder =
  (operator: string) =>
  (level: Level): LevelFilter =>
    operator + parseLevel("level", level);

/**
 * Builds level filters, under the names that spdlog-rs uses. Each result is ordinary filter text.
 *
 * @example
 * log.level = LevelFilter.between("debug", "warn"); // "debug..warn"
 */
export const LevelFilter = Object.freeze({
  /** Passes every level. */
  all: "all" as LevelFilter,
  /** Passes no level. */
  off: "off" as LevelFilter,
  /** Passes `level` and the more severe levels, like `"info"`. */
  moreSevereEqual: filterBuilder(""),
  /** Passes the levels that are more severe than `level`, like `">info"`. */
  moreSevere: filterBuilder(">"),
  /** Passes only `level`, like `"=info"`. */
  equal: filterBuilder("="),
  /** Passes every level except `level`, like `"!=info"`. */
  notEqual: filterBuilder("!="),
  /** Passes `level` and the less severe levels, like `"<=info"`. */
  moreVerboseEqual: filterBuilder("<="),
  /** Passes the levels that are less severe than `level`, like `"<info"`. */
  moreVerbose: filterBuilder("<"),
  /** Passes `from`, `to` and the levels between them, like `"debug..warn"`. */
  between: (from: Level, to: Level): LevelFilter => `${parseLevel("from", from)}..${parseLevel("to", to)}`,
});
