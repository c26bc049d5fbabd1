// The shapes of single values in a config file. They use the same checks as the options in code.

import { PatternFormatter } from "../../format/pattern/formatter.js";
import { OVERFLOWS } from "../../io/async/queue.js";
import { LEVELS, parseFilter } from "../../model/levels.js";
import { badOption, checkBoolean, checkText, parseDuration, parseSize, wholeNumber } from "../../util/checks.js";
import { isPlainObject, reasonOf } from "../../util/inspect.js";
import {
  anyCase,
  ConfigKeyError,
  type ConfigShape,
  type ConfigTable,
  choice,
  either,
  kebab,
  map,
  scalar,
} from "./shape.js";

export const textShape: ConfigShape = scalar({ type: "string" }, checkText);
export const flagShape: ConfigShape = scalar({ type: "boolean" }, checkBoolean);

export const countShape = (least: number, most: number): ConfigShape =>
  scalar({ type: "integer", minimum: least, maximum: most }, (option, value) => {
    if (wholeNumber(option, value, least) > most) throw badOption(option, `at most ${most}`, value);
  });

const LEVEL = `\\s*(${[...LEVELS, "warning", "err", "fatal"].join("|")})\\s*`;
const FILTERS = [...LEVELS, "all", "off"];
/** Makes an anchored, case-insensitive pattern. Each `\s` is skipped, since `anyCase` would change its `s`. */
const caselessPattern = (source: string): string => `^${source.split("\\s").map(anyCase).join("\\s")}$`;

export const filterShape: ConfigShape = scalar(
  {
    type: "string",
    pattern: caselessPattern(`\\s*(all|off|([<>]=?|!?=)?${LEVEL}|${LEVEL}\\.\\.${LEVEL})\\s*`),
    examples: FILTERS,
  },
  parseFilter,
  FILTERS,
);

const quantity = (minimum: number, units: string, examples: string[]): ConfigTable => ({
  anyOf: [
    { type: "number", minimum },
    { type: "string", pattern: caselessPattern(`\\s*[0-9]+(\\.[0-9]+)?\\s*(${units})?\\s*`), examples },
  ],
});

export const durationShape: ConfigShape = scalar(
  quantity(0, "ms|s|sec|m|min|h|d|w", ["250ms", "10s", "7d"]),
  parseDuration,
);
export const sizeShape: ConfigShape = scalar(quantity(1, "b|(k|m|g)(i|b|ib)?", ["512K", "10M"]), parseSize);

const isBoolean = (value: unknown): boolean => typeof value === "boolean";

/** Accepts only `false`, which turns off an option that is otherwise a table or a list. */
export const falseShape = (other: string): ConfigShape =>
  scalar({ const: false }, (option, value) => {
    if (value !== false) throw badOption(option, `${other}, or false`, value);
  });

export const headerShape = scalar({ type: "string" }, (_, value) => {
  // The message does not quote the value, which may be a secret.
  if (typeof value !== "string") throw new TypeError("must be text: put it in quotes");
});

/** A substituted string is never converted to a number, so that a version such as `1.10` keeps its digits. */
const attributeText = scalar({ type: "string" }, () => {});
const attributeValue = scalar({ anyOf: [{ type: "number" }, { type: "boolean" }] }, (option, value) => {
  if (typeof value !== "number" && !isBoolean(value)) throw badOption(option, "text, a number, true or false", value);
});

/** TOML reads `service.version = "1"` as a table inside a table, so nested keys are joined by dots. */
export const resourceShape = (resource: ConfigShape): ConfigShape => ({
  schema: {
    type: "object",
    additionalProperties: { anyOf: [attributeText.schema, attributeValue.schema, resource.schema] },
  },
  read(value, location) {
    const single = either((each) => typeof each === "string", attributeText, attributeValue);
    const entries = Object.entries(map(either(isPlainObject, resource, single)).read(value, location) as ConfigTable);
    return Object.fromEntries(
      entries.flatMap(([key, each]) =>
        isPlainObject(each) ? Object.entries(each).map(([name, leaf]) => [`${key}.${name}`, leaf]) : [[key, each]],
      ),
    );
  },
});

export const patternShape = scalar({ type: "string" }, (option, value) => {
  checkText(option, value);
  try {
    new PatternFormatter(value as string);
  } catch (thrown) {
    throw new TypeError(`must be a pattern, got a bad one: ${reasonOf(thrown)}`);
  }
});

const TIME_OF_DAY = /^([01]?[0-9]|2[0-3]):[0-5][0-9]$/;
export const timeOfDayShape = scalar(
  { anyOf: [{ type: "boolean" }, { type: "string", pattern: TIME_OF_DAY.source }] },
  (option, value) => {
    if (typeof value !== "boolean" && !(typeof value === "string" && TIME_OF_DAY.test(value)))
      throw badOption(option, 'true or a time of day in quotes, such as "12:00"', value);
  },
);

export const atLeast = (duration: ConfigShape, least: string): ConfigShape => ({
  schema: duration.schema,
  read(value, location) {
    const given = duration.read(value, location);
    if (given === undefined || parseDuration("", given) >= parseDuration("", least)) return given;
    throw new ConfigKeyError(location.path, `must be at least ${least}`);
  },
});

const overflows = choice(
  OVERFLOWS.flatMap((word) => [...new Set([kebab(word), kebab(word).replace("-", "_"), word.toLowerCase()])]),
);
export const overflowShape: ConfigShape = {
  schema: overflows.schema,
  read(value, location) {
    const word = (overflows.read(value, location) as string | undefined)?.replace(/[-_]/, "");
    return OVERFLOWS.find((each) => each.toLowerCase() === word);
  },
};
