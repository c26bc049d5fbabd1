// The keys and values that a config file may contain. The validation and the JSON Schema both come from the option
// tables.

import type { FileSyntax, OptionTable } from "../../model/options.js";
import { once } from "../../util/attempt.js";
import { isPlainObject } from "../../util/inspect.js";
import { CONFIG_OPTIONS, parseTextPattern } from "../model.js";
import { parseRatio } from "../otel.js";
import type { ConfigShape, ConfigTable, KeyPath, TableField } from "./shape.js";
import { choice, either, field, list, map, scalar, table } from "./shape.js";
import { formatterShape, sinkShape } from "./sink-shapes.js";
import {
  atLeast,
  countShape,
  durationShape,
  falseShape,
  filterShape,
  flagShape,
  headerShape,
  overflowShape,
  patternShape,
  resourceShape,
  sizeShape,
  textShape,
  timeOfDayShape,
} from "./value-shapes.js";

const definitions: Record<string, ConfigTable> = {};

/** Gives a shape a name under the schema's `definitions`. The shape is built on first use, since sinks can nest. */
function named(name: string, build: () => ConfigShape): ConfigShape {
  const shape = once(build);
  return {
    get schema() {
      if (!(name in definitions)) {
        definitions[name] = {};
        definitions[name] = shape().schema;
      }
      return { $ref: `#/definitions/${name}` };
    },
    read: (value, location) => shape().read(value, location),
  };
}

const flag = named("flag", () => flagShape);
const filter = named("filter", () => filterShape);
const duration = named("duration", () => durationShape);
const resource: ConfigShape = named("resource", () => resourceShape(resource));

const SHAPES = {
  text: textShape,
  flag,
  filter,
  resource,
  size: named("size", () => sizeShape),
  ratio: scalar({ type: "number", minimum: 0, maximum: 1 }, parseRatio),
  headers: map(headerShape),
  sourceFilter: either((value) => /^(true|false)$|:-(true|false)\}$/.test(String(value)), flag, filter),
  sink: named("sink", () => sinkShape(fieldsOf)),
  formatter: named("formatter", () => formatterShape(fieldsOf)),
  pattern: patternShape,
  textPatterns: either(Array.isArray, list(scalar({ type: "string" }, parseTextPattern)), falseShape("a list")),
  timeOfDay: timeOfDayShape,
  overflow: overflowShape,
  facility: either((value) => typeof value === "number", countShape(0, 23), textShape),
};

function shapeOf(syntax: FileSyntax): ConfigShape {
  switch (syntax.kind) {
    case "count":
      return countShape(syntax.least, syntax.most);
    case "duration":
      return syntax.least ? atLeast(duration, syntax.least) : duration;
    case "choice":
      return choice(syntax.words);
    case "list":
      return list(shapeOf(syntax.item));
    case "loggers":
      return map(table(fieldsOf(syntax.options), { hint: dottedNameHint }));
    case "table": {
      const build = (): ConfigShape => table(fieldsOf(syntax.options));
      const shape = syntax.name ? named(syntax.name, build) : build();
      return syntax.orFalse ? either(isPlainObject, shape, falseShape("a table")) : shape;
    }
    default:
      return SHAPES[syntax.kind];
  }
}

function dottedNameHint(value: unknown, [, ...names]: KeyPath): string | undefined {
  return isPlainObject(value)
    ? `quote a logger's name that has a dot, as in [loggers."${names.join(".")}"]`
    : undefined;
}

/** Converts an option table to the fields of a config file, leaving out the options that only code can set. */
function fieldsOf(options: OptionTable): Record<string, TableField> {
  const fields: Record<string, TableField> = {};
  for (const [key, { type, description, default: fallback, aliases, required }] of Object.entries(options)) {
    const shown = Array.isArray(fallback)
      ? fallback.join(", ")
      : typeof fallback === "object"
        ? ""
        : `${fallback ?? ""}`;
    if (type.file)
      fields[key] = field(shapeOf(type.file), shown ? `${description} Default: ${shown}.` : description, {
        aliases,
        required,
      });
  }
  return fields;
}

export const grammar: ConfigShape = table({
  $schema: field(textShape, "The path of this schema, for editors."),
  ...fieldsOf(CONFIG_OPTIONS),
});

/** Returns the JSON Schema of a config file. The build writes it to `dist/schema.json`. */
export function jsonSchema(): ConfigTable {
  return {
    $schema: "http://json-schema.org/draft-07/schema#",
    title: "spanlog config file",
    ...grammar.schema,
    definitions,
  };
}
