import fc from "fast-check";
import { expect, test } from "vitest";
import { nestLogger, pinoLogger, withContext } from "../../src/index.ts";
import { memoryLogger } from "../support/memory.ts";

const key = fc.oneof(
  fc.constantFrom(
    "a",
    "b",
    "pin",
    "message",
    "stack",
    "password",
    "hasToken",
    "set-cookie",
    "authorization",
    "__proto__",
    "a.b",
  ),
  fc.constantFrom("", "\ud800", "k".repeat(1100) + "Token", "x?token=t"),
);
const text = fc.oneof(
  fc.string({ unit: "binary", maxLength: 5 }),
  fc.constantFrom("pg://u:pw@h", "a=1&token=t&pin=2", "Bearer abc123", `${"x".repeat(262_130)} pg://user:password@h`),
);
const leaf = fc.oneof(
  text,
  fc.anything({ maxDepth: 0, withBigInt: true, withDate: true, withTypedArray: true, withBoxedValues: true }),
  fc.constantFrom(new URL("http://u:pw@h/?token=t&pin=1"), new Request("http://h/?a=1"), Symbol("token"), () => {}),
  fc.constantFrom(
    new Headers([
      ["set-cookie", "a"],
      ["set-cookie", "b"],
      ["authorization", "c"],
    ]),
    new URLSearchParams("pin=1&pin=2"),
  ),
  fc.constant(Array(2005).fill(1)),
);

class Instance {}
const { value } = fc.letrec((tie) => {
  const pairs = fc.array(fc.tuple(key, tie("value")), { maxLength: 3 });
  const object = pairs.map(Object.fromEntries);
  const assign = (target, fields) => Object.defineProperties(target, Object.getOwnPropertyDescriptors(fields));
  return {
    value: fc.oneof(
      { maxDepth: 3 },
      leaf,
      object,
      object.map((fields) => assign(new Instance(), fields)),
      fc.tuple(text, object).map(([message, fields]) => assign(new TypeError(message.slice(0, 99)), fields)),
      fc.array(tie("value"), { maxLength: 2 }),
      fc.array(tie("value"), { maxLength: 2 }).map((items) => new Set(items)),
      pairs.map((entries) => new Map(entries)),
      pairs.map((entries) => new Map([...entries, [{}, 1]])),
      tie("value").map((inner) => ({ toJSON: () => inner })),
      object.map((fields) =>
        assign(fields, {
          self: fields,
          get broken() {
            throw new Error("token=t");
          },
        }),
      ),
    ),
  };
});

const ROUTES = {
  child: (log, attributes) => log.child(attributes).info("m"),
  grandchild: (log, attributes) => log.child(attributes).child({}).info("m"),
  withContext: (log, attributes) => withContext(attributes, () => log.info("m")),
  pino: (log, attributes) => pinoLogger(log).info(attributes, "m"),
  "pino's child": (log, attributes) => pinoLogger(log).child(attributes).info("m"),
  nest: (log, attributes) => nestLogger(log).log("m", attributes),
};

test.each([[undefined], [[]], [["pin", "a.b", "*.*.a", "!token"]], [["message"]], [["b.stack", "a.0"]]])(
  "every route gives the attributes of a direct call, under the rules %j",
  (redact) => {
    const check = (name, given) => {
      const attributes = { [name]: given };
      const { log, records } = memoryLogger({ redact });
      log.info("m", attributes);
      for (const [route, send] of Object.entries(ROUTES)) {
        send(log, attributes);
        expect({ [route]: records.at(-1).attributes }).toEqual({ [route]: records[0].attributes });
      }
      expect(records).toHaveLength(7);
    };
    fc.assert(fc.property(key, value, check), { seed: 12, numRuns: 300 });
  },
);

test("a child's attributes are fixed when it is made", () => {
  const headers = new Headers([
    ["set-cookie", "a"],
    ["set-cookie", "b"],
    ["authorization", "c"],
    ["accept", "d"],
  ]);
  const error = new Error("before");
  const { log, records } = memoryLogger();
  const child = log.child({ headers, error });
  headers.set("accept", "changed");
  error.message = "changed";
  child.info("m");
  expect(records[0].attributes).toMatchObject({
    headers: [["accept", "d"], ...["authorization", "set-cookie", "set-cookie"].map((name) => [name, "[redacted]"])],
    error: { message: "before" },
  });
});
