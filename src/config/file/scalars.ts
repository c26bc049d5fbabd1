// The kinds of single value that a file holds. Their checks are those of the options in code.
import { LEVELS, parseFilter } from "../../core/levels.js";
import { badOption, checkBoolean, checkText, parseDuration, parseSize, wholeNumber } from "../../core/options.js";
import { anyCase, type Shape, scalar, type Table } from "./shape.js";

/** The schemas that others refer to by name. */
export const definitions: Record<string, Table> = {};

export function named(name: string, shape: Shape): Shape {
  definitions[name] = shape.schema;
  return { schema: { $ref: `#/definitions/${name}` }, read: shape.read };
}

export const text: Shape = scalar({ type: "string" }, checkText);
export const flag: Shape = named("flag", scalar({ type: "boolean" }, checkBoolean));

export const count = (least: number, most = Number.MAX_SAFE_INTEGER): Shape =>
  scalar({ type: "integer", minimum: least, maximum: most }, (option, value) => {
    if (wholeNumber(option, value, least) > most) throw badOption(option, `at most ${most}`, value);
  });

const LEVEL = `\\s*(${[...LEVELS, "warning", "err", "fatal"].join("|")})\\s*`;
const FILTERS = [...LEVELS, "all", "off"];
/** `anyCase` would take the `s` of `\s` for a letter. */
const pattern = (source: string): string => `^${source.split("\\s").map(anyCase).join("\\s")}$`;

export const filter: Shape = named(
  "filter",
  scalar(
    {
      type: "string",
      pattern: pattern(`\\s*(all|off|([<>]=?|!?=)?${LEVEL}|${LEVEL}\\.\\.${LEVEL})\\s*`),
      examples: FILTERS,
    },
    parseFilter,
    FILTERS,
  ),
);

const quantity = (minimum: number, units: string, examples: string[]): Table => ({
  anyOf: [
    { type: "number", minimum },
    { type: "string", pattern: pattern(`\\s*[0-9]+(\\.[0-9]+)?\\s*(${units})?\\s*`), examples },
  ],
});

export const duration: Shape = named(
  "duration",
  scalar(quantity(0, "ms|s|sec|m|min|h|d|w", ["250ms", "10s", "7d"]), parseDuration),
);
export const size: Shape = named("size", scalar(quantity(1, "b|(k|m|g)(i|b|ib)?", ["512K", "10M"]), parseSize));

export const isBoolean = (value: unknown): boolean => typeof value === "boolean";

/** For a table that `false` turns off. */
export const off: Shape = scalar({ const: false }, (option, value) => {
  if (value !== false) throw badOption(option, "a table, or false", value);
});
