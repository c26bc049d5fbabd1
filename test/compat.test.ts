// Each test fails if a private part of Node or OpenTelemetry that src/compat/ relies on has changed.
// Express's layers are tested in integrations/express-routes.test.ts.
import * as api from "@opentelemetry/api";
import { getRPCMetadata, isTracingSuppressed, RPCType, setRPCMetadata } from "@opentelemetry/core";
import { BatchSpanProcessor, InMemorySpanExporter, TracerProvider } from "@opentelemetry/sdk-trace";
import { buildSync } from "esbuild";
import { describe, expect, test } from "vitest";
import {
  activeServerSpan,
  SPAN_KEY,
  SUPPRESS_TRACING,
  unsample,
  withServerMetadata,
} from "../src/compat/otel-context.ts";
import { root, run, tempProject } from "./support/process.ts";

/** Runs `code` in a process of its own with one file of compat/ as `compat`, and returns what it passes to `answer`. */
async function withCompat(file, code) {
  const options = { bundle: true, packages: "external", platform: "node", format: "iife", globalName: "compat" };
  const [{ text }] = buildSync({
    ...options,
    entryPoints: [`${root}/src/compat/${file}.ts`],
    write: false,
  }).outputFiles;
  const answer = `const answer = (value) => require("node:fs").writeSync(2, JSON.stringify(value));`;
  const { stderr } = await run(`${text} ${answer} ${code}`, { type: "cjs", dir: tempProject() });
  return JSON.parse(stderr);
}

describe("Node", () => {
  test.each([
    ["a natural end", "", ["beforeExit", "exit"]],
    ["process.exit", "process.exit();", ["exit", "reallyExit"]],
    [
      "an uncaught error",
      "process.on('uncaughtException', () => {}); throw 1;",
      ["uncaughtException", "beforeExit", "exit"],
    ],
  ])("calls process.emit and process.reallyExit at %s", async (_, ending, expected) => {
    const code = `const seen = [];
      const note = (name) => { seen.push(name); if (name === ${JSON.stringify(expected.at(-1))}) answer(seen); };
      compat.wrapProcessMethod("emit", (call, [event]) => (/xit$|Exception$/.test(event) && note(event), call()));
      compat.wrapProcessMethod("reallyExit", (call) => (note("reallyExit"), call()));
      ${ending}`;
    expect(await withCompat("node-process", code)).toEqual(expected);
  });

  test("tells whether the exit event has begun", async () => {
    const code = `const before = compat.hasExitBegun(); process.on("exit", () => answer([before, compat.hasExitBegun()]));`;
    expect(await withCompat("node-process", code)).toEqual([false, true]);
  });

  test("tells whether a pipe has taken a part of a write", async () => {
    const code = `process.stdout.write("short");
      const before = compat.isInMiddleOfWrite(process.stdout);
      process.stdout.write("x".repeat(3e7));
      answer([before, compat.isInMiddleOfWrite(process.stdout), process.stdout._writableState.writelen]);
      process.exit();`;
    expect(await withCompat("node-streams", code)).toEqual([false, true, 3e7]);
  });

  test("lets a pipe be made blocking", async () => {
    const code = `compat.makeBlocking(process.stdout);
      process.stdout.write("x".repeat(3e7));
      answer(process.stdout.writableLength);`;
    expect(await withCompat("node-streams", code)).toBe(0);
  });
});

describe("OpenTelemetry", () => {
  test("suppresses tracing under our key", () => {
    expect(isTracingSuppressed(api.ROOT_CONTEXT.setValue(SUPPRESS_TRACING, true))).toBe(true);
  });

  test("keeps the span and the metadata of a request under our keys", () => {
    const span = api.trace.wrapSpanContext(api.INVALID_SPAN_CONTEXT);
    const context = withServerMetadata(api.ROOT_CONTEXT, { type: "http", span }).setValue(SPAN_KEY, span);
    expect([api.trace.getSpan(context), getRPCMetadata(context)]).toEqual([span, { type: RPCType.HTTP, span }]);
  });

  test("lets us choose the function that wraps a server's emit", async () => {
    const code = `const instrumentation = new (require("@opentelemetry/instrumentation-http").HttpInstrumentation)();
      compat.replaceServerEmit(instrumentation, (scheme, original) => () => answer([scheme, typeof original]));
      require("node:http").createServer().emit("any");`;
    expect(await withCompat("otel-http-server", code)).toEqual(["http", "function"]);
  });

  test("lets us see when an instrumentation is created and patches, and which versions it supports", async () => {
    const code = `const { InstrumentationBase, InstrumentationNodeModuleDefinition } = require("@opentelemetry/instrumentation");
      class Example extends InstrumentationBase {
        init() { return new InstrumentationNodeModuleDefinition("api", [globalThis.range], (exports) => exports); }
      }
      const seen = [];
      const [type, ...others] = compat.instrumentationClasses({ Example, InstrumentationBase });
      compat.observeInstances(InstrumentationBase, {
        onCreate: ({ instrumentationName }) => seen.push(instrumentationName),
        aroundPatch: (_instance, _exports, patch) => seen.push("patch") && patch(),
      });
      const supported = ["^1.10.0", "<1"].map((range) => {
        globalThis.range = range;
        return compat.supportsVersion(new type("example", "1", {}), "api", "node_modules/@opentelemetry/api");
      });
      globalThis.range = "*";
      require("node:fs").mkdirSync("node_modules/api");
      for (const [name, text] of [["index.js", ""], ["package.json", '{"version":"1.0.0"}']])
        require("node:fs").writeFileSync("node_modules/api/" + name, text);
      seen.length = 0;
      new type("later", "1", {});
      require("api");
      answer([others, [...new Set(seen)], supported]);`;
    expect(await withCompat("otel-instrumentations", code)).toEqual([[], ["later", "patch"], [true, false]]);
  });

  test("exports no span whose sampled flag was cleared before its end", async () => {
    const exporter = new InMemorySpanExporter();
    const provider = new TracerProvider({ spanProcessors: [new BatchSpanProcessor({ exporter })] });
    const spans = ["discarded", "kept"].map((name) => provider.getTracer("test").startSpan(name));
    unsample(spans[0]);
    for (const span of spans) span.end();
    await provider.forceFlush();
    expect(exporter.getFinishedSpans().map(({ name }) => name)).toEqual(["kept"]);
  });

  test("shows a server span by its kind, and under other spans by the RPC metadata", () => {
    const tracer = new TracerProvider().getTracer("test");
    const [server, inner] = [api.SpanKind.SERVER, api.SpanKind.INTERNAL].map((kind) => tracer.startSpan("a", { kind }));
    const within = (span) => api.trace.setSpan(api.ROOT_CONTEXT, span);
    expect(activeServerSpan(within(server))).toBe(server);
    expect(activeServerSpan(within(inner))).toBeUndefined();
    expect(activeServerSpan(setRPCMetadata(within(inner), { type: RPCType.HTTP, span: server }))).toBe(server);
  });

  test("keeps what is registered in the global object that we read", async () => {
    const code = `const manager = { active() {} };
      require("@opentelemetry/api").context.setGlobalContextManager(manager);
      answer([compat.apiGlobals().context === manager, typeof compat.apiGlobals().version]);`;
    expect(await withCompat("otel-globals", code)).toEqual([true, "string"]);
  });

  test("connects early tracers and loggers to our providers, and lets a later provider replace ours", async () => {
    const code = `const api = require("@opentelemetry/api");
      const seen = [];
      const [tracer, logger] = [api.trace.getTracer("a"), api.logs.getLogger("a")];
      const ours = {
        context: { active: () => api.ROOT_CONTEXT },
        propagation: {},
        trace: { getTracer: () => ({ startSpan: (name) => seen.push(name) }) },
        logs: { getLogger: () => ({ emit: ({ body }) => seen.push(body) }) },
      };
      seen.push(compat.registerProviders(ours, (text) => seen.push(text)));
      tracer.startSpan("span");
      logger.emit({ body: "record" });
      const theirs = {};
      seen.push(api.trace.setGlobalTracerProvider(theirs), compat.unwrapProvider(api.trace.getTracerProvider()) === theirs);
      answer(seen);`;
    expect(await withCompat("otel-registry", code)).toEqual([true, "span", "record", true, true]);
  });

  test("lets api-logs reach our provider, until another is registered", async () => {
    const code = `const { logs } = require("@opentelemetry/api-logs");
      const seen = [];
      const early = logs.getLogger("early");
      const bridge = new compat.LegacyLogsBridge({ getLogger: () => ({ emit: ({ body }) => seen.push(body) }) });
      bridge.install();
      bridge.adoptEarlyLoggers();
      early.emit({ body: "early" });
      logs.getLogger("late").emit({ body: "late" });
      const theirs = {};
      logs.setGlobalLoggerProvider(theirs);
      answer([...seen, bridge.foreignProvider === theirs]);`;
    expect(await withCompat("otel-legacy-logs", code)).toEqual(["early", "late", true]);
  });

  test("marks what it patches, shares one require hook, and subscribes to undici by a known name", async () => {
    const code = `const { HttpInstrumentation } = require("@opentelemetry/instrumentation-http");
      const { UndiciInstrumentation } = require("@opentelemetry/instrumentation-undici");
      const http = require("node:http");
      const hookOf = (instrumentation) => instrumentation._requireInTheMiddleSingleton;
      const seen = [compat.isHttpPatched(http), compat.countUndiciInstrumentations()];
      const [first, second] = [0, 1].map(() => new HttpInstrumentation({ enabled: false }));
      compat.releaseRequireHook(first);
      const third = new HttpInstrumentation();
      new UndiciInstrumentation();
      seen.push(compat.isHttpPatched(require("http")), compat.countUndiciInstrumentations());
      answer([...seen, hookOf(first) === hookOf(second), hookOf(first) === hookOf(third)]);`;
    expect(await withCompat("otel-instrumentations", code)).toEqual([false, 0, true, 1, true, false]);
  });
});
