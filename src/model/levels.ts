import { BoundedMap } from "../util/cache.js";
import { badOption } from "../util/checks.js";

export const LEVELS = ["trace", "debug", "info", "warn", "error", "critical"] as const;
export type Level = (typeof LEVELS)[number];

/**
 * A set of levels, as text: `"info"` (and more severe), `">info"`, `"=info"`, `"!=info"`, `"<=info"`, `"<info"`,
 * `"debug..warn"`, `"all"` or `"off"`.
 */
export type LevelFilter = Level | "all" | "off" | (string & {});

/** A filter as one bit a level, `trace` lowest. */
export type Mask = number;
export const ALL: Mask = 0b111111;

export const BIT: Readonly<Record<Level, Mask>> = { trace: 1, debug: 2, info: 4, warn: 8, error: 16, critical: 32 };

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

const OPERATORS: Record<string, (bit: Mask) => Mask> = {
  "": (bit) => ALL & -bit,
  ">=": (bit) => ALL & -bit,
  ">": (bit) => ALL & (-bit << 1),
  "=": (bit) => bit,
  "!=": (bit) => ALL & ~bit,
  "<=": (bit) => (bit << 1) - 1,
  "<": (bit) => bit - 1,
};

function maskOf(text: string): Mask | undefined {
  const word = text.trim().toLowerCase();
  if (word === "all") return ALL;
  if (word === "off") return 0;
  const range = word.split("..").map(levelNamed);
  if (range.length === 2 && range[0] && range[1]) {
    const [a, b] = [BIT[range[0]], BIT[range[1]]];
    return -Math.min(a, b) & ((Math.max(a, b) << 1) - 1);
  }
  const operator = /^(?:[<>]=?|!?=)?/.exec(word)?.[0] ?? "";
  const level = levelNamed(word.slice(operator.length));
  return level && OPERATORS[operator]?.(BIT[level]);
}

const masks = new BoundedMap<unknown, Mask>(256);

/** The one parser of filter text. Remembers its answers, so a sink's filter costs a look-up and a bit test. */
export function parseFilter(option: string, value: unknown): Mask {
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

/** The usual spelling of a filter. */
export function filterText(mask: Mask): LevelFilter {
  const passed = LEVELS.filter((level) => mask & BIT[level]);
  const [first, last] = [passed[0], passed.at(-1)];
  if (!first || !last) return "off";
  if (mask === (ALL & -BIT[first])) return first;
  if (first === last) return `=${first}`;
  if (mask === (BIT[last] << 1) - 1) return `<=${last}`;
  if (first === "trace" && last === "critical") return `!=${LEVELS.find((level) => !(mask & BIT[level]))}`;
  return `${first}..${last}`;
}

const builder =
  (operator: string) =>
  (level: Level): LevelFilter =>
    operator + parseLevel("level", level);

/** Builds filter text by spdlog-rs's names. */
export const LevelFilter = Object.freeze({
  all: "all" as LevelFilter,
  off: "off" as LevelFilter,
  moreSevereEqual: builder(""),
  moreSevere: builder(">"),
  equal: builder("="),
  notEqual: builder("!="),
  moreVerboseEqual: builder("<="),
  moreVerbose: builder("<"),
  between: (from: Level, to: Level): LevelFilter => `${parseLevel("from", from)}..${parseLevel("to", to)}`,
});
