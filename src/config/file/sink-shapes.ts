// The options that a config file may give each sink and formatter.

import { JSON_FORMATTER_OPTIONS } from "../../format/json/formatter.js";
import { PATTERN_FORMATTER_OPTIONS } from "../../format/pattern/formatter.js";
import { PRETTY_FORMATTER_OPTIONS } from "../../format/pretty/formatter.js";
import type { OptionTable } from "../../model/options.js";
import { ASYNC_SINK_OPTIONS } from "../../sinks/async.js";
import { SINK_OPTIONS, TEXT_SINK_OPTIONS } from "../../sinks/base/base-sink.js";
import { CONSOLE_SINK_OPTIONS } from "../../sinks/console.js";
import { DEDUP_SINK_OPTIONS } from "../../sinks/dedup.js";
import { FILE_SINK_OPTIONS } from "../../sinks/file.js";
import { JOURNALD_SINK_OPTIONS } from "../../sinks/journald.js";
import { RATE_LIMIT_SINK_OPTIONS } from "../../sinks/rate-limit.js";
import { RING_BUFFER_SINK_OPTIONS } from "../../sinks/ring-buffer.js";
import { ROTATING_FILE_SINK_OPTIONS, ROTATION_POLICY_OPTIONS } from "../../sinks/rotating-file.js";
import { readSyslogOptions, SYSLOG_SINK_OPTIONS } from "../../sinks/syslog.js";
import { isPlainObject, reasonOf } from "../../util/inspect.js";
import type { ComponentSpec, FormatterName, SinkName } from "./component-names.js";
import {
  anything,
  ConfigKeyError,
  type ConfigKeyLocation,
  type ConfigShape,
  type ConfigTable,
  childLocation,
  choice,
  either,
  field,
  kebab,
  suggest,
  type TableField,
  table,
} from "./shape.js";
import { patternShape, textShape } from "./value-shapes.js";

interface ComponentKind {
  fields: Record<string, TableField>;
  aliases?: readonly string[];
  /** Checks the rules that involve several keys, and may rearrange the keys of `spec`. */
  finish?(spec: ComponentSpec, location: ConfigKeyLocation): void;
}

/**
 * A table whose `name` selects one of `kinds`, or that name alone as a string. A name that starts with `$` accepts the
 * keys of `custom` and any others.
 */
function byName(noun: string, kinds: Record<string, ComponentKind>, custom: Record<string, TableField>): ConfigShape {
  const nameField = field(textShape, `A built-in ${noun}, or $ and a registered name.`, { required: true });
  const known = Object.entries(kinds).map(([name, kind]) => ({
    name,
    names: [name, ...(kind.aliases ?? [])],
    kind,
    shape: table({ name: nameField, ...kind.fields }),
  }));
  const customShape = table({ name: nameField, ...custom }, { rest: anything });
  const names = known.flatMap((each) => each.names);
  const nameSchema = (words: string[]): ConfigTable => ({
    anyOf: [{ enum: words }, { type: "string", pattern: "^\\$." }],
  });
  // With `if` and `then`, Ajv and editors report errors only for the kind that `name` selects.
  const when = (name: ConfigTable, then: ConfigTable): ConfigTable => ({ if: { properties: { name } }, then });
  const withoutRequiredKeys = known.filter(({ kind }) => !Object.values(kind.fields).some((each) => each.required));
  return {
    schema: {
      anyOf: [
        {
          type: "object",
          required: ["name"],
          properties: { name: nameSchema(names) },
          allOf: [
            ...known.map((each) => when({ enum: each.names }, each.shape.schema)),
            when({ type: "string", pattern: "^\\$[^{]" }, customShape.schema),
          ],
        },
        nameSchema(withoutRequiredKeys.flatMap((each) => each.names)),
      ],
    },
    read(given, location) {
      const value = typeof given === "string" ? { name: given } : given;
      if (!isPlainObject(value)) throw new ConfigKeyError(location.path, `must be a ${noun}: a table with a \`name\``);
      if (value.name === undefined || value.name === null) {
        const typo = Object.keys(value).find((key) => key !== "name" && suggest(key, ["name"], ""));
        if (typo) throw new ConfigKeyError([...location.path, typo], "is not a known key: did you mean `name`?");
        throw new ConfigKeyError(location.path, "needs the key `name`");
      }
      const at = typeof given === "string" ? location : childLocation(location, "name");
      const name = textShape.read(value.name, at) as string | undefined;
      if (name === undefined) throw new ConfigKeyError(at.path, `is empty, and must name a ${noun}`);
      if (/^\$./.test(name)) return customShape.read(value, location);
      const found = known.find((each) => each.names.includes(name));
      if (!found) {
        const all = `the built-in ones are ${Object.keys(kinds).join(", ")}, and a registered name starts with $`;
        const intendedName = names.find((each) => each.toLowerCase() === name.toLowerCase() + noun) ?? name;
        throw new ConfigKeyError(at.path, `names no ${noun}, \`${value.name}\`: ${suggest(intendedName, names, all)}`);
      }
      const spec = { ...(found.shape.read(value, location) as ConfigTable), name: found.name };
      found.kind.finish?.(spec, location);
      return spec;
    },
  };
}

function finishRotation(spec: ComponentSpec, location: ConfigKeyLocation): void {
  const { rotationPolicy = {} } = spec;
  delete spec.rotationPolicy;
  for (const [key, value] of Object.entries(
    isPlainObject(rotationPolicy) ? rotationPolicy : { [String(rotationPolicy)]: true },
  )) {
    if (key in spec)
      throw new ConfigKeyError(location.path, `has \`${kebab(key)}\` both inside and beside \`rotation-policy\``);
    spec[key] = value;
  }
  const byTime = ["daily", "hourly", "period"].filter((key) => spec[key] !== undefined && spec[key] !== false);
  if (byTime.length > 1)
    throw new ConfigKeyError(location.path, `has both \`${byTime[0]}\` and \`${byTime[1]}\`: keep one`);
  if (byTime.length === 0 && spec.maxSize === undefined && !spec.rotateOnOpen)
    throw new ConfigKeyError(
      location.path,
      "needs a `rotation-policy`, or one of `max-size`, `daily`, `hourly` and `period`",
    );
}

function finishAsync(spec: ComponentSpec, location: ConfigKeyLocation): void {
  if (!["ConsoleSink", "FileSink", "RotatingFileSink"].includes((spec.sink as ComponentSpec).name))
    throw new ConfigKeyError([...location.path, "sink"], "must be a ConsoleSink, a FileSink or a RotatingFileSink");
}

function finishSyslog({ name: _, formatter: __, ...options }: ComponentSpec, location: ConfigKeyLocation): void {
  try {
    readSyslogOptions(options);
  } catch (thrown) {
    const [, key = "", words = ""] = /^SyslogSink\.(\w+) (.*?)(, got .*)?$/s.exec(reasonOf(thrown)) ?? [];
    throw new ConfigKeyError(location.readInfo.origins.get(`${location.key}.${key}`)?.path ?? location.path, words);
  }
}

type FieldsOf = (options: OptionTable) => Record<string, TableField>;

export function formatterShape(fieldsOf: FieldsOf): ConfigShape {
  const pattern = field(patternShape, "A pattern in spdlog's or spdlog-rs's syntax. Default: %+.", {
    aliases: ["template"],
  });
  const kinds: Record<FormatterName, ComponentKind> = {
    JsonFormatter: { fields: fieldsOf(JSON_FORMATTER_OPTIONS) },
    PrettyFormatter: { fields: fieldsOf(PRETTY_FORMATTER_OPTIONS) },
    PatternFormatter: { fields: { pattern, ...fieldsOf(PATTERN_FORMATTER_OPTIONS) }, aliases: ["FullFormatter"] },
  };
  return byName("formatter", kinds, {});
}

export function sinkShape(fieldsOf: FieldsOf): ConfigShape {
  const policy = either(isPlainObject, table(fieldsOf(ROTATION_POLICY_OPTIONS)), choice(["daily", "hourly"]));
  const kinds: Record<SinkName, ComponentKind> = {
    ConsoleSink: { fields: fieldsOf(CONSOLE_SINK_OPTIONS), aliases: ["StdStreamSink"] },
    FileSink: { fields: fieldsOf(FILE_SINK_OPTIONS) },
    RotatingFileSink: {
      fields: { ...fieldsOf(ROTATING_FILE_SINK_OPTIONS), rotationPolicy: field(policy, "When to start a new file.") },
      finish: finishRotation,
    },
    OtelSink: { fields: fieldsOf(SINK_OPTIONS) },
    AsyncSink: { fields: fieldsOf(ASYNC_SINK_OPTIONS), finish: finishAsync },
    DedupSink: { fields: fieldsOf(DEDUP_SINK_OPTIONS) },
    RateLimitSink: { fields: fieldsOf(RATE_LIMIT_SINK_OPTIONS) },
    RingBufferSink: { fields: fieldsOf(RING_BUFFER_SINK_OPTIONS) },
    SyslogSink: { fields: fieldsOf(SYSLOG_SINK_OPTIONS), finish: finishSyslog },
    JournaldSink: { fields: fieldsOf(JOURNALD_SINK_OPTIONS) },
    DebuggerSink: { fields: fieldsOf(TEXT_SINK_OPTIONS), aliases: ["WinDebugSink"] },
    NullSink: { fields: fieldsOf(SINK_OPTIONS) },
  };
  return byName("sink", kinds, fieldsOf(TEXT_SINK_OPTIONS));
}
