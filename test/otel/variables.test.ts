// What each OTEL_* variable changes on the wire. The TLS variables are tested with the transports.
import { describe, expect, test } from "vitest";
import { jsonLines, run } from "../support/process.ts";
import { startReceiver } from "../support/receiver.ts";

const BOTH = `log.time("span", () => log.info("record"));`;

function runWith(env, code = BOTH) {
  return run(
    `import { context, propagation, ROOT_CONTEXT, trace } from "@opentelemetry/api";
    import { flush, getLogger, shutdown, stats } from "spanlog";
    const log = getLogger("app");
    const tracer = trace.getTracer("app");
    const remote = (traceFlags) => ({ traceId: "ab".repeat(16), spanId: "cd".repeat(8), traceFlags, isRemote: true });
    const until = async (check) => { while (!check()) await new Promise((resolve) => setTimeout(resolve, 10)); };
    ${code}
    await shutdown();`,
    { env },
  );
}

async function wire(env, code, options) {
  const receiver = await startReceiver(options);
  const result = await runWith({ ...receiver.env, ...(typeof env === "function" ? env(receiver) : env) }, code);
  const request = (signal) => receiver.requests.find((each) => each.signal === signal);
  return { ...receiver, ...result, logsRequest: request("logs"), tracesRequest: request("traces") };
}

const prefixed = (prefix, values) =>
  Object.fromEntries(Object.entries(values).map(([name, value]) => [prefix + name, value]));
const otlp = (values) => prefixed("OTEL_EXPORTER_OTLP_", values);
const linesOf = (text) => text.split("\n").filter(Boolean);

test("OTEL_SDK_DISABLED sends nothing, and leaves local lines and propagators", async () => {
  const { connections, stdout, stderr } = await wire(
    { OTEL_SDK_DISABLED: "TRUE" },
    `${BOTH} console.error(propagation.fields().join());`,
  );
  expect([connections, stderr]).toEqual([0, "traceparent,tracestate,baggage\n"]);
  expect(jsonLines(stdout)[0].msg).toBe("record");
});

test.each([
  [{ OTEL_SERVICE_NAME: '"shop"\r' }, "shop"],
  [{ OTEL_SERVICE_NAME: "" }, "cart"],
])("OTEL_RESOURCE_ATTRIBUTES with %j names the service %s", async (env, name) => {
  const { logs, spans } = await wire({
    ...env,
    OTEL_RESOURCE_ATTRIBUTES: " service.name=cart , team = a%2Cb%20%C3%A9+,n=1,",
  });
  for (const [item] of [logs, spans])
    expect(item.resource).toMatchObject({ "service.name": name, team: "a,b é+", n: "1" });
});

test.each([
  ["none", " OTLP , Console ", [0, 1], [false, true]],
  ["otlp,console", "None", [1, 0], [true, false]],
  ["console", "zipkin,otlp", [0, 1], [true, false]],
])("OTEL_LOGS_EXPORTER=%s and OTEL_TRACES_EXPORTER=%s", async (forLogs, forTraces, sent, printed) => {
  const { logs, spans, stdout, stderr } = await wire({ OTEL_LOGS_EXPORTER: forLogs, OTEL_TRACES_EXPORTER: forTraces });
  expect([logs.length, spans.length]).toEqual(sent);
  expect([/body: 'record'/.test(stdout), /name: 'span'/.test(stdout)]).toEqual(printed);
  expect(stderr).toMatch(
    forTraces.includes("zipkin") ? /^spanlog: OTEL_TRACES_EXPORTER .*unknown names are ignored\n$/ : /^$/,
  );
});

describe.each(["durable", "standard"])("OTEL_EXPORTER_OTLP_* under %s delivery", (delivery) => {
  const chosen = { SPANLOG_DELIVERY: delivery };

  test("the general forms, as an env file leaves them", async () => {
    const { logsRequest, tracesRequest, stderr } = await wire(({ url }) => ({
      ...chosen,
      ...otlp({ ENDPOINT: `"${url}/base/?k=v"\r`, PROTOCOL: " HTTP/JSON ", COMPRESSION: "GZIP", LOGS_ENDPOINT: "" }),
      ...otlp({ HEADERS: "'Authorization=Bearer%20a+b==, x-team = 1,'" }),
    }));
    expect(stderr).toBe("");
    expect([logsRequest.path, tracesRequest.path]).toEqual(["/base/v1/logs?k=v", "/base/v1/traces?k=v"]);
    for (const { headers } of [logsRequest, tracesRequest]) {
      expect(headers).toMatchObject({
        "content-type": "application/json",
        "content-encoding": "gzip",
        authorization: "Bearer a+b==",
        "x-team": "1",
      });
    }
  });

  test.each([
    ["LOGS", "TRACES"],
    ["TRACES", "LOGS"],
  ])("the forms for %s beat the general ones", async (signal, other) => {
    const own = await startReceiver();
    const general = await wire({
      ...chosen,
      ...otlp({ HEADERS: "a=general,b=general", COMPRESSION: "gzip" }),
      ...prefixed(`OTEL_EXPORTER_OTLP_${signal}_`, {
        ENDPOINT: `${own.url.replace("//", "//me:p%40ss@")}/my-${signal.toLowerCase()}`,
        PROTOCOL: "http/json",
        HEADERS: "B=own",
        COMPRESSION: "none",
      }),
    });
    const headers = {
      a: "general",
      b: "own",
      "content-type": "application/json",
      authorization: `Basic ${btoa("me:p@ss")}`,
    };
    expect(own.requests).toMatchObject([{ path: `/my-${signal.toLowerCase()}`, headers }]);
    expect(own.requests[0].headers).not.toHaveProperty("content-encoding");
    expect(general.requests).toMatchObject([
      {
        path: `/v1/${other.toLowerCase()}`,
        headers: { b: "general", "content-type": "application/x-protobuf", "content-encoding": "gzip" },
      },
    ]);
  });

  test("INSECURE lets a gRPC endpoint go without a scheme", async () => {
    const insecure = delivery === "durable" ? { INSECURE: "True" } : { LOGS_INSECURE: "true", TRACES_INSECURE: "true" };
    const { logs, spans, logsRequest } = await wire(
      ({ port }) => ({
        ...chosen,
        ...otlp({ ENDPOINT: `127.0.0.1:${port}`, HEADERS: '"a=b"', ...insecure }),
      }),
      BOTH,
      { protocol: "grpc" },
    );
    expect([logs.length, spans.length]).toEqual([1, 1]);
    expect(logsRequest.headers.a).toBe("b");
  });

  test("each bad variable warns once, and is ignored", async () => {
    const bad = {
      ...otlp({ PROTOCOL: "udp", COMPRESSION: "zstd", TIMEOUT: "10s", HEADERS: "a=hunter2,broken", INSECURE: "1" }),
      ...otlp({ CLIENT_KEY: "-----BEGIN PRIVATE KEY-----hunter2" }),
      ...prefixed("OTEL_", {
        SDK_DISABLED: "yes",
        LOG_LEVEL: "loud",
        RESOURCE_ATTRIBUTES: "team=a,b=%zz",
        PROPAGATORS: "xray",
      }),
      ...prefixed("OTEL_", {
        TRACES_SAMPLER: "never",
        LOGS_EXPORTER: "otpl",
        BSP_SCHEDULE_DELAY: "-1",
        ATTRIBUTE_COUNT_LIMIT: "1.5",
      }),
    };
    const { logs, spans, stderr, logsRequest } = await wire({ ...chosen, ...bad });
    expect(
      linesOf(stderr)
        .map((line) => line.split(" ")[1])
        .sort(),
    ).toEqual(Object.keys(bad).sort());
    expect(stderr).not.toContain("hunter2");
    expect([logs.length, spans.length]).toEqual([1, 1]);
    expect(logs[0].resource).not.toHaveProperty("team");
    expect(logsRequest.headers).not.toHaveProperty("a");
  });
});

test("a bad endpoint for one signal is reported, and does not fall back to the general one", async () => {
  const { requests, stderr } = await wire(otlp({ LOGS_ENDPOINT: "me:hunter2/x@127.0.0.1:1" }));
  expect(requests.map(({ signal }) => signal)).toEqual(["traces"]);
  expect(stderr).toMatch(
    /^spanlog: OTEL_EXPORTER_OTLP_LOGS_ENDPOINT must be a URL.*"\*\*\*@127.0.0.1:1"; nothing is sent to this endpoint or to localhost until you correct it\n$/,
  );
});

test.each([
  [{ OTEL_EXPORTER_OTLP_TIMEOUT: "101", OTEL_EXPORTER_OTLP_TRACES_TIMEOUT: "102" }],
  [{ OTEL_EXPORTER_OTLP_LOGS_TIMEOUT: "101", OTEL_BSP_EXPORT_TIMEOUT: "102" }],
  [{ OTEL_BLRP_EXPORT_TIMEOUT: "101", OTEL_EXPORTER_OTLP_TIMEOUT: "102" }],
])("%j end requests that get no answer", async (env) => {
  const code = `${BOTH} flush(); await until(() => stats().logs.lastError && stats().spans.lastError);
    console.log(stats().logs.lastError + "|" + stats().spans.lastError); process.exit();`;
  const { stdout } = await wire({ ...env, SPANLOG_EXIT_TIMEOUT: "0" }, code, { respond: () => "hang" });
  expect(stdout).toMatch(/within 101 ms.*\|.*within 102 ms/);
});

test.each([
  ["always_on", "", ["root", "kept", "dropped"]],
  ["ALWAYS_OFF", "", []],
  ["traceidratio", "0", []],
  ["", "0", ["root", "kept"]],
  ["parentbased_always_off", "", ["kept"]],
  ["parentbased_traceidratio", "0.0", ["kept"]],
  ["traceidratio", "2", ["root", "kept", "dropped"]],
])("OTEL_TRACES_SAMPLER=%s with OTEL_TRACES_SAMPLER_ARG=%s keeps %j", async (sampler, argument, names) => {
  const { spans, stderr } = await wire(
    { OTEL_TRACES_SAMPLER: sampler, OTEL_TRACES_SAMPLER_ARG: argument },
    `tracer.startSpan("root").end();
    for (const [name, flags] of [["kept", 1], ["dropped", 0]])
      tracer.startSpan(name, {}, trace.setSpanContext(ROOT_CONTEXT, remote(flags))).end();`,
  );
  expect(spans.map(({ name }) => name)).toEqual(names);
  expect(stderr.includes("OTEL_TRACES_SAMPLER_ARG must be a number from 0 to 1")).toBe(argument === "2");
});

test.each([
  ["", ["traceparent", "baggage"]],
  ["B3, b3", ["b3"]],
  ["b3multi,baggage", ["x-b3-traceid", "x-b3-spanid", "x-b3-sampled", "baggage"]],
  ["none", []],
])("OTEL_PROPAGATORS=%s passes a trace on through %j", async (propagators, fields) => {
  const { stdout, spans } = await wire(
    { OTEL_PROPAGATORS: propagators },
    `const caller = propagation.setBaggage(trace.setSpanContext(ROOT_CONTEXT, remote(1)), propagation.createBaggage({ a: { value: "b" } }));
    const headers = {};
    propagation.inject(caller, headers);
    tracer.startSpan("callee", {}, propagation.extract(ROOT_CONTEXT, headers)).end();
    console.log(JSON.stringify(Object.keys(headers)));`,
  );
  expect(JSON.parse(stdout)).toEqual(fields);
  expect(spans[0].traceId === "ab".repeat(16)).toBe(fields.length > 0);
});

describe("batches", () => {
  const times = (count) => `for (let i = 0; i < ${count}; i++) ${BOTH}`;
  const counts = (requests, signal) => requests.filter((each) => each.signal === signal).map(({ count }) => count);

  test.each(["durable", "standard"])("MAX_EXPORT_BATCH_SIZE caps a request under %s delivery", async (delivery) => {
    const env = {
      SPANLOG_DELIVERY: delivery,
      OTEL_BLRP_MAX_EXPORT_BATCH_SIZE: "2",
      OTEL_BSP_MAX_EXPORT_BATCH_SIZE: "3",
    };
    const { requests } = await wire(env, times(6));
    expect([counts(requests, "logs"), counts(requests, "traces")]).toEqual([
      [2, 2, 2],
      [3, 3],
    ]);
  });

  test.each([
    ["OTEL_BLRP", "OTEL_BSP", "logs", "spans"],
    ["OTEL_BSP", "OTEL_BLRP", "spans", "logs"],
  ])("a short %s_SCHEDULE_DELAY sends while a long %s_SCHEDULE_DELAY waits", async (short, long, early, late) => {
    const { stdout } = await wire(
      { [`${short}_SCHEDULE_DELAY`]: "1", [`${long}_SCHEDULE_DELAY`]: "600000" },
      `${BOTH} await until(() => stats().${early}.delivered);
      await new Promise((resolve) => setTimeout(resolve, 1200)); console.log(stats().${late}.delivered);`,
    );
    expect(linesOf(stdout).at(-1)).toBe("0");
  });

  test("MAX_QUEUE_SIZE bounds standard delivery alone, and a drop is reported", async () => {
    const env = { OTEL_BLRP_MAX_QUEUE_SIZE: "2", OTEL_BSP_MAX_QUEUE_SIZE: "3" };
    const [standard, durable] = await Promise.all([
      wire({ ...env, SPANLOG_DELIVERY: "standard" }, times(20)),
      wire(env, times(20)),
    ]);
    // The official span processor has one batch on its way while its queue fills again.
    expect([standard.logs.length, standard.spans.length, durable.logs.length, durable.spans.length]).toEqual([
      2, 6, 20, 20,
    ]);
    expect(standard.stderr).toMatch(/dropped 18 log records.*dropped 14 spans/s);
  });
});

describe("limits", () => {
  const WIDE = `const attributes = { a: "123456", b: 2, c: 3, d: 4, e: 5 };
    log.info("record", attributes);
    const links = [1, 2, 3].map(() => ({ context: remote(1), attributes }));
    const span = tracer.startSpan("span", { attributes, links });
    for (const name of "xyz") span.addEvent(name, attributes);
    span.end();`;

  test.each([
    [
      { ATTRIBUTE_COUNT_LIMIT: "2", ATTRIBUTE_VALUE_LENGTH_LIMIT: "3" },
      { record: [2, "12…"], span: [2, "12…"], events: [3, 2], links: [3, 2] },
    ],
    [
      {
        ...{ ATTRIBUTE_COUNT_LIMIT: "5", LOGRECORD_ATTRIBUTE_COUNT_LIMIT: "1", SPAN_ATTRIBUTE_COUNT_LIMIT: "2" },
        ...{
          ATTRIBUTE_VALUE_LENGTH_LIMIT: "1",
          LOGRECORD_ATTRIBUTE_VALUE_LENGTH_LIMIT: "4",
          SPAN_ATTRIBUTE_VALUE_LENGTH_LIMIT: "5",
        },
        ...{
          SPAN_EVENT_COUNT_LIMIT: "1",
          EVENT_ATTRIBUTE_COUNT_LIMIT: "3",
          SPAN_LINK_COUNT_LIMIT: "2",
          LINK_ATTRIBUTE_COUNT_LIMIT: "4",
        },
      },
      { record: [1, "123…"], span: [2, "1234…"], events: [1, 3], links: [2, 4] },
    ],
  ])("%j", async (env, expected) => {
    const { logs, spans } = await wire(prefixed("OTEL_", env), WIDE);
    const kept = ({ attributes }) => [Object.keys(attributes).length, attributes.a];
    const listed = (items) => [items.length, items[0].attributes.length];
    const { events, links } = spans[0].raw;
    expect({ record: kept(logs[0]), span: kept(spans[0]), events: listed(events), links: listed(links) }).toEqual(
      expected,
    );
  });
});

test("OTEL_LOG_LEVEL shows the SDK's diagnostics, and leaves the loggers' level alone", async () => {
  const code = `log.debug("hidden"); const span = tracer.startSpan("twice"); span.end(); span.end(); log.info("shown");`;
  const [loud, quiet] = await Promise.all([
    wire({ OTEL_LOG_LEVEL: "DEBUG" }, code),
    wire({ OTEL_LOG_LEVEL: "none" }, code),
  ]);
  expect(loud.stderr).toMatch(/spanlog: otel: .*end\(\)/);
  expect(quiet.stderr).toBe("");
  for (const { logs } of [loud, quiet]) expect(logs.map(({ body }) => body)).toEqual(["shown"]);
});

test.each(["OTEL_CONFIG_FILE", "OTEL_EXPERIMENTAL_CONFIG_FILE"])(
  "%s gets a message that says how to use it",
  async (name) => {
    const { stderr, logs } = await wire({ [name]: "otel.yaml" });
    expect(stderr).toMatch(new RegExp(`^spanlog: ${name} is read by the official SDK.*startNodeSdk.*\n$`));
    expect(logs).toHaveLength(1);
  },
);
