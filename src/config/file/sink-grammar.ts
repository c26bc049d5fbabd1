// What a file may say of a sink or a formatter.

import { badOption, checkText, parseDuration } from "../../core/options.js";
import { isPlainObject, reasonOf } from "../../format/inspect.js";
import { OVERFLOWS } from "../../sinks/async.js";
import { FORMATTERS, SINKS, type Spec } from "./catalogue.js";
import { count, duration, filter, flag, named, size, text } from "./scalars.js";
import {
  anything,
  below,
  choice,
  either,
  type Field,
  field,
  KeyFault,
  kebab,
  list,
  type Place,
  type Shape,
  scalar,
  suggest,
  type Table,
  table,
} from "./shape.js";

interface Kind {
  fields: Record<string, Field>;
  aliases?: readonly string[];
  /** Checks what concerns several keys, and may rearrange them. */
  finish?(spec: Spec, place: Place): void;
}

/** A table whose `name` picks its kind, or the name alone. A `$` name takes the keys of `custom` and any others. */
function byName(noun: string, kinds: Record<string, Kind>, custom: Record<string, Field>): Shape {
  const nameField = field(text, `A built-in ${noun}, or $ and a registered name.`, { required: true });
  const known = Object.entries(kinds).map(([name, kind]) => ({
    name,
    names: [name, ...(kind.aliases ?? [])],
    kind,
    shape: table({ name: nameField, ...kind.fields }),
  }));
  const customShape = table({ name: nameField, ...custom }, { rest: anything });
  const names = known.flatMap((each) => each.names);
  const nameSchema = (words: string[]): Table => ({ anyOf: [{ enum: words }, { type: "string", pattern: "^\\$." }] });
  // Ajv and editors then speak of the one kind that was meant.
  const when = (name: Table, then: Table): Table => ({ if: { properties: { name } }, then });
  const bare = known.filter(({ kind }) => !Object.values(kind.fields).some((each) => each.required));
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
        nameSchema(bare.flatMap((each) => each.names)),
      ],
    },
    read(given, place) {
      const value = typeof given === "string" ? { name: given } : given;
      if (!isPlainObject(value)) throw new KeyFault(place.path, `must be a ${noun}: a table with a \`name\``);
      if (value.name === undefined || value.name === null) {
        const typo = Object.keys(value).find((key) => key !== "name" && suggest(key, ["name"], ""));
        if (typo) throw new KeyFault([...place.path, typo], "is not a known key: did you mean `name`?");
        throw new KeyFault(place.path, "needs the key `name`");
      }
      const at = typeof given === "string" ? place : below(place, "name");
      const name = text.read(value.name, at) as string | undefined;
      if (name === undefined) throw new KeyFault(at.path, `is empty, and must name a ${noun}`);
      if (/^\$./.test(name)) return customShape.read(value, place);
      const found = known.find((each) => each.names.includes(name));
      if (!found) {
        const all = `the built-in ones are ${Object.keys(kinds).join(", ")}, and a registered name starts with $`;
        const meant = names.find((each) => each.toLowerCase() === name.toLowerCase() + noun) ?? name;
        throw new KeyFault(at.path, `names no ${noun}, \`${value.name}\`: ${suggest(meant, names, all)}`);
      }
      const spec = { ...(found.shape.read(value, place) as Table), name: found.name };
      found.kind.finish?.(spec, place);
      return spec;
    },
  };
}

const pattern = scalar({ type: "string" }, (option, value) => {
  checkText(option, value);
  try {
    FORMATTERS.PatternFormatter({ pattern: value });
  } catch (thrown) {
    throw new TypeError(`must be a pattern, got a bad one: ${reasonOf(thrown)}`);
  }
});

const utc = field(flag, "Times in UTC. Default: false.");

const FORMATTER_KINDS: Record<keyof typeof FORMATTERS, Kind> = {
  JsonFormatter: { fields: {} },
  PrettyFormatter: { fields: { utc } },
  PatternFormatter: {
    aliases: ["FullFormatter"],
    fields: {
      pattern: field(pattern, "A pattern in spdlog's or spdlog-rs's syntax. Default: %+.", { aliases: ["template"] }),
      utc,
    },
  },
};

const level = field(filter, "The levels that this sink takes. Default: all.", { aliases: ["levelFilter"] });
const formatter = field(named("formatter", byName("formatter", FORMATTER_KINDS, {})), "How a record becomes text.");
const path = field(text, "The file, relative to the working directory.", { aliases: ["basePath"], required: true });
const stream = field(choice(["stdout", "stderr"]), "Default: stdout.", { aliases: ["stdStream"] });
const inner: Shape = { schema: { $ref: "#/definitions/sink" }, read: (value, place) => sink.read(value, place) };
const sinks = field(list(inner), "The sinks that get what passes.", { required: true });

const TIME_OF_DAY = /^([01]?[0-9]|2[0-3]):[0-5][0-9]$/;
const timeOfDay = scalar(
  { anyOf: [{ type: "boolean" }, { type: "string", pattern: TIME_OF_DAY.source }] },
  (option, value) => {
    if (typeof value !== "boolean" && !(typeof value === "string" && TIME_OF_DAY.test(value)))
      throw badOption(option, 'true or a time of day in quotes, such as "12:00"', value);
  },
);

const atLeast = (least: string): Shape => ({
  schema: duration.schema,
  read(value, place) {
    const given = duration.read(value, place);
    if (given === undefined || parseDuration("", given) >= parseDuration("", least)) return given;
    throw new KeyFault(place.path, `must be at least ${least}`);
  },
});

const POLICY = {
  maxSize: field(size, "Rotates before the file would pass this size.", { aliases: ["fileSize"] }),
  daily: field(timeOfDay, "Rotates each day at this local time; true is midnight."),
  hourly: field(flag, "Rotates on the hour."),
  period: field(atLeast("1m"), "Rotates this often: a minute or more."),
};

function finishRotation(spec: Spec, place: Place): void {
  const { rotationPolicy = {} } = spec;
  delete spec.rotationPolicy;
  for (const [key, value] of Object.entries(
    isPlainObject(rotationPolicy) ? rotationPolicy : { [String(rotationPolicy)]: true },
  )) {
    if (key in spec) throw new KeyFault(place.path, `has \`${kebab(key)}\` both inside and beside \`rotation-policy\``);
    spec[key] = value;
  }
  const byTime = ["daily", "hourly", "period"].filter((key) => spec[key] !== undefined && spec[key] !== false);
  if (byTime.length > 1) throw new KeyFault(place.path, `has both \`${byTime[0]}\` and \`${byTime[1]}\`: keep one`);
  if (byTime.length === 0 && spec.maxSize === undefined && !spec.rotateOnOpen)
    throw new KeyFault(place.path, "needs a `rotation-policy`, or one of `max-size`, `daily`, `hourly` and `period`");
}

const overflows = choice(
  OVERFLOWS.flatMap((word) => [...new Set([kebab(word), kebab(word).replace("-", "_"), word.toLowerCase()])]),
);
const overflow: Shape = {
  schema: overflows.schema,
  read(value, place) {
    const word = (overflows.read(value, place) as string | undefined)?.replace(/[-_]/, "");
    return OVERFLOWS.find((each) => each.toLowerCase() === word);
  },
};

const SINK_KINDS: Record<keyof typeof SINKS, Kind> = {
  ConsoleSink: {
    aliases: ["StdStreamSink"],
    fields: {
      level,
      formatter,
      stream,
      stderr: field(filter, "The levels that go to stderr instead. Default: off."),
      color: field(choice(["auto", "always", "never"]), "Default: auto.", { aliases: ["styleMode"] }),
    },
  },
  FileSink: {
    fields: { level, formatter, path, truncate: field(flag, "Empties the file at the start. Default: false.") },
  },
  RotatingFileSink: {
    fields: {
      level,
      formatter,
      path,
      rotationPolicy: field(either(isPlainObject, table(POLICY), choice(["daily", "hourly"])), "When to rotate."),
      ...POLICY,
      maxFiles: field(count(0), "How many archives to keep. Default: all."),
      maxAge: field(duration, "How long to keep an archive. Default: for ever."),
      rotateOnOpen: field(flag, "Rotates at the start. Default: false."),
      gzip: field(flag, "Compresses archives. Default: false."),
    },
    finish: finishRotation,
  },
  OtelSink: { fields: { level } },
  AsyncSink: {
    fields: {
      level,
      sink: field(inner, "The console or file sink whose writes move to a thread.", { required: true }),
      queueSize: field(count(1), "How many records may wait. Default: 8192."),
      overflow: field(overflow, "What a full queue does. Default: block.", { aliases: ["overflowPolicy"] }),
    },
    finish(spec, place) {
      if (!["ConsoleSink", "FileSink", "RotatingFileSink"].includes((spec.sink as Spec).name))
        throw new KeyFault([...place.path, "sink"], "must be a ConsoleSink, a FileSink or a RotatingFileSink");
    },
  },
  DedupSink: { fields: { level, sinks, window: field(atLeast("1ms"), "How long a repeat is skipped. Default: 5s.") } },
  RateLimitSink: {
    fields: {
      level,
      sinks,
      limit: field(count(1), "Records of one template in a window.", { required: true }),
      window: field(atLeast("1ms"), "Default: 1s."),
    },
  },
  RingBufferSink: {
    fields: { level, formatter, size: field(count(1), "How many records to keep.", { required: true }) },
  },
  SyslogSink: {
    fields: {
      level,
      formatter,
      host: field(text, "Default: 127.0.0.1."),
      port: field(count(1, 65_535), "Default: 514."),
      protocol: field(choice(["udp", "tcp"]), "Default: udp."),
      facility: field(
        either((value) => typeof value === "number", count(0, 23), text),
        "Default: user.",
      ),
      appName: field(text, "Default: the name of the program's script."),
      maxSize: field(size, "A longer message is cut. Default: 8000."),
    },
    finish({ name: _, formatter: __, ...options }, place) {
      // The constructor knows the rest of the rules, and opens nothing.
      try {
        SINKS.SyslogSink(options);
      } catch (thrown) {
        const [, key = "", words = ""] = /^SyslogSink\.(\w+) (.*?)(, got .*)?$/s.exec(reasonOf(thrown)) ?? [];
        throw new KeyFault(place.notes.origins.get(`${place.key}.${key}`)?.path ?? place.path, words);
      }
    },
  },
  JournaldSink: { fields: { level, formatter, stream } },
  DebuggerSink: { aliases: ["WinDebugSink"], fields: { level, formatter } },
  NullSink: { fields: { level } },
};

export const sink: Shape = named("sink", byName("sink", SINK_KINDS, { level, formatter }));
