// Decodes OTLP protobuf messages into OTLP's JSON form. The queue and the spool hold only protobuf, so that the
// protocol can change while data is waiting. The official JSON serializer also writes NaN and numbers beyond 64 bits
// wrongly.
import { BYTES, FIXED32, FIXED64, FieldReader, VARINT } from "./protobuf.js";

const SCALARS = {
  string: [BYTES, (field) => field.text()],
  id: [BYTES, (field) => field.text("hex")],
  bytes: [BYTES, (field) => field.text("base64")],
  bool: [VARINT, (field) => field.integer() !== 0n],
  int32: [VARINT, (field) => Number(field.integer())],
  int64: [VARINT, (field) => String(field.integer())],
  fixed32: [FIXED32, (field) => field.bytes.readUInt32LE(field.start)],
  fixed64: [FIXED64, (field) => String(field.bytes.readBigUInt64LE(field.start))],
  double: [FIXED64, (field) => finiteOrText(field.bytes.readDoubleLE(field.start))],
} satisfies Record<string, [number, (field: FieldReader) => unknown]>;

const finiteOrText = (value: number): number | string => (Number.isFinite(value) ? value : String(value));

/** Each field is written as `number name type`, with `[]` after a repeated field. */
const MESSAGES = {
  LogsRequest: "1 resourceLogs ResourceLogs[]",
  ResourceLogs: "1 resource Resource, 2 scopeLogs ScopeLogs[], 3 schemaUrl string",
  ScopeLogs: "1 scope Scope, 2 logRecords LogRecord[], 3 schemaUrl string",
  LogRecord:
    "1 timeUnixNano fixed64, 2 severityNumber int32, 3 severityText string, 5 body Value, 6 attributes Pair[], " +
    "7 droppedAttributesCount int32, 8 flags fixed32, 9 traceId id, 10 spanId id, 11 observedTimeUnixNano fixed64, " +
    "12 eventName string",
  TracesRequest: "1 resourceSpans ResourceSpans[]",
  ResourceSpans: "1 resource Resource, 2 scopeSpans ScopeSpans[], 3 schemaUrl string",
  ScopeSpans: "1 scope Scope, 2 spans Span[], 3 schemaUrl string",
  Span:
    "1 traceId id, 2 spanId id, 3 traceState string, 4 parentSpanId id, 5 name string, 6 kind int32, " +
    "7 startTimeUnixNano fixed64, 8 endTimeUnixNano fixed64, 9 attributes Pair[], 10 droppedAttributesCount int32, " +
    "11 events Event[], 12 droppedEventsCount int32, 13 links Link[], 14 droppedLinksCount int32, " +
    "15 status SpanStatus, 16 flags fixed32",
  Event: "1 timeUnixNano fixed64, 2 name string, 3 attributes Pair[], 4 droppedAttributesCount int32",
  Link: "1 traceId id, 2 spanId id, 3 traceState string, 4 attributes Pair[], 5 droppedAttributesCount int32, 6 flags fixed32",
  SpanStatus: "2 message string, 3 code int32",
  Resource: "1 attributes Pair[], 2 droppedAttributesCount int32",
  Scope: "1 name string, 2 version string, 3 attributes Pair[], 4 droppedAttributesCount int32",
  Pair: "1 key string, 2 value Value",
  Value:
    "1 stringValue string, 2 boolValue bool, 3 intValue int64, 4 doubleValue double, 5 arrayValue Values, " +
    "6 kvlistValue Pairs, 7 bytesValue bytes",
  Values: "1 values Value[]",
  Pairs: "1 values Pair[]",
  Response: "1 partialSuccess PartialSuccess",
  PartialSuccess: "1 rejected int64, 2 errorMessage string",
  // These are google.rpc.Status and RetryInfo, the only kind of status detail that spanlog reads.
  Status: "1 code int32, 2 message string, 3 details Any[]",
  Any: "1 typeUrl string, 2 value bytes",
  RetryInfo: "1 retryDelay Duration",
  Duration: "1 seconds int32, 2 nanos int32",
};

export type MessageName = keyof typeof MESSAGES;

interface ProtobufFieldSpec {
  name: string;
  type: string;
  repeated: boolean;
  scalar: (typeof SCALARS)[keyof typeof SCALARS] | undefined;
}

const FIELDS = new Map<string, ProtobufFieldSpec[]>();
for (const [message, text] of Object.entries(MESSAGES)) {
  const fields: ProtobufFieldSpec[] = [];
  for (const [, number, name = "", type = "", brackets] of text.matchAll(/(\d+) (\w+) (\w+)(\[\])?/g)) {
    fields[Number(number)] = {
      name,
      type,
      repeated: brackets !== undefined,
      scalar: SCALARS[type as keyof typeof SCALARS],
    };
  }
  FIELDS.set(message, fields);
}

const MAX_DEPTH = 400;

function read(reader: FieldReader, message: string, depth: number): Record<string, unknown> {
  if (depth > MAX_DEPTH) throw new Error(`malformed protobuf: nested more than ${MAX_DEPTH} deep`);
  const fields = FIELDS.get(message) as ProtobufFieldSpec[];
  const json: Record<string, unknown> = {};
  while (reader.next()) {
    const field = fields[reader.number];
    if (!field) continue;
    const { name, scalar } = field;
    if (reader.wireType !== (scalar?.[0] ?? BYTES))
      throw new Error(`malformed protobuf: ${message}.${name} has the wrong type`);
    const value = scalar ? scalar[1](reader) : read(reader.inside(), field.type, depth + 1);
    if (!field.repeated) json[name] = value;
    else if (json[name]) (json[name] as unknown[]).push(value);
    else json[name] = [value];
  }
  return json;
}

/** Decodes a message. Fields that are not in the bytes are omitted, and get no default. Throws on malformed input. */
export function decode(message: MessageName, bytes: Uint8Array): Record<string, unknown> {
  return read(new FieldReader(bytes), message, 0);
}
