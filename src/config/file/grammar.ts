// What a config file may say: the one source of its validation and of its JSON Schema.
import { badOption } from "../../core/options.js";
import { PROTOCOLS } from "../../delivery/destination.js";
import { isPlainObject } from "../../format/inspect.js";
import { DELIVERIES, EXPORTERS, PROPAGATORS, parseRatio, SAMPLERS } from "../../otel/settings.js";
import { count, definitions, duration, filter, flag, isBoolean, named, off, size, text } from "./scalars.js";
import { choice, either, field, list, map, type Shape, scalar, type Table, table } from "./shape.js";
import { sink } from "./sink-grammar.js";

const redact = list(text);

const logger = table(
  {
    level: field(filter, "The levels that pass. Default: info.", { aliases: ["levelFilter"] }),
    sinks: field(list(sink), "Where records go. Default: the console, and OpenTelemetry when export is on."),
    flushLevel: field(filter, "Records at these levels flush the sinks. Default: off.", {
      aliases: ["flushLevelFilter"],
    }),
    flushPeriod: field(duration, "Flushes the sinks this often. Default: never."),
    redact: field(redact, "More keys and dotted paths to hide."),
    backtrace: field(
      either(
        isPlainObject,
        table({
          size: field(count(1), "How many records to keep.", { required: true }),
          dumpOn: field(filter, "A record at these levels brings out what was kept of its trace. Default: off."),
        }),
        off,
      ),
      "Keeps filtered-out records. Default: false.",
    ),
    source: field(
      either((value) => /^(true|false)$|:-(true|false)\}$/.test(String(value)), flag, filter),
      "Reads file, line and function from the stack: true, or a level filter. Default: false.",
    ),
  },
  {
    hint: (value, [, ...names]) =>
      isPlainObject(value) ? `quote a logger's name that has a dot, as in [loggers."${names.join(".")}"]` : undefined,
  },
);

const header = scalar({ type: "string" }, (_, value) => {
  // Says nothing of the value, which may be a secret.
  if (typeof value !== "string") throw new TypeError("must be text: put it in quotes");
});

const DESTINATION = {
  endpoint: field(text, "The receiver's URL. HTTP adds /v1/logs or /v1/traces, except under logs and traces."),
  protocol: field(choice(PROTOCOLS), "Default: http/protobuf."),
  headers: field(map(header), "Sent with each request."),
  compression: field(choice(["gzip", "none"]), "Default: none."),
  timeout: field(duration, "The deadline of one request; 0 for none. Default: 10s."),
  certificate: field(text, "A PEM file with the certificates to trust."),
  clientCertificate: field(text, "A PEM file with the client's certificate."),
  clientKey: field(text, "A PEM file with the client's key."),
  insecure: field(flag, "No TLS, for a gRPC endpoint without a scheme. Default: false."),
};

const signal = named(
  "signal",
  table({ ...DESTINATION, exporters: field(list(choice(EXPORTERS)), "Default: otlp, once export is on.") }),
);

/** Text stays text, whatever a variable gives: a version of `1.10` is no number. */
const attributeText = scalar({ type: "string" }, () => {});
const attributeValue = scalar({ anyOf: [{ type: "number" }, { type: "boolean" }] }, (option, value) => {
  if (typeof value !== "number" && !isBoolean(value)) throw badOption(option, "text, a number, true or false", value);
});

/** TOML reads `service.version = "1"` as a table inside a table, so nested keys are joined by dots. */
const resource: Shape = named("resource", {
  schema: {
    type: "object",
    additionalProperties: { anyOf: [attributeText.schema, attributeValue.schema, { $ref: "#/definitions/resource" }] },
  },
  read(value, place) {
    const single = either((each) => typeof each === "string", attributeText, attributeValue);
    const entries = Object.entries(map(either(isPlainObject, resource, single)).read(value, place) as Table);
    return Object.fromEntries(
      entries.flatMap(([key, each]) =>
        isPlainObject(each) ? Object.entries(each).map(([name, leaf]) => [`${key}.${name}`, leaf]) : [[key, each]],
      ),
    );
  },
});

const spool = table({
  dir: field(text, "Each service gets a folder inside it. Default: spanlog in the user's state folder."),
  maxSize: field(size, "Of one service's folder. Default: 256M."),
  maxAge: field(duration, "Default: 7d."),
});

const otel = table({
  ...DESTINATION,
  logs: field(signal, "Settings for logs alone."),
  traces: field(signal, "Settings for spans alone."),
  serviceName: field(text, "The resource's service.name."),
  resource: field(resource, "Attributes of the service."),
  disabled: field(flag, "Starts no providers. Default: false."),
  delivery: field(choice(DELIVERIES), "Default: durable."),
  sampler: field(choice(SAMPLERS), "Default: parentbased_always_on."),
  samplerArg: field(scalar({ type: "number", minimum: 0, maximum: 1 }, parseRatio), "The sampler's ratio. Default: 1."),
  propagators: field(list(choice(PROPAGATORS)), "Default: tracecontext and baggage."),
  baggage: field(list(text), "Baggage keys that become attributes."),
  spanEvents: field(filter, "Records at these levels are copied onto their span. Default: off."),
  maxMemory: field(size, "Of the queue. Default: 32M."),
  maxRequestSize: field(size, "Before compression. Default: 1M."),
  spool: field(either(isPlainObject, spool, off), "Where data waits on disk; false keeps it in memory."),
});

const exit = table({
  timeout: field(duration, "How long an exit waits for the receiver. Default: 2s."),
  signals: field(flag, "Delivers on a SIGTERM or SIGINT that the application does not handle. Default: true."),
  logUncaught: field(flag, "Logs an uncaught error as critical. Default: true."),
});

export const grammar: Shape = table({
  $schema: field(text, "The path of this schema, for editors."),
  loggers: field(map(logger), "By name, comma-separated names, a pattern with *, unnamed or default."),
  redact: field(redact, "Keys and dotted paths to hide beside the usual credential keys."),
  otel: field(otel, "Export over OTLP."),
  exit: field(either(isPlainObject, exit, off), "What happens as the process ends; false leaves an exit alone."),
});

/** The build writes it to `dist/schema.json`. */
export function jsonSchema(): Table {
  return {
    $schema: "http://json-schema.org/draft-07/schema#",
    title: "spanlog config file",
    ...grammar.schema,
    definitions,
  };
}
