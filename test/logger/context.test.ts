// Context and spans in work that runs after its function has returned.
import { once } from "node:events";
import { createServer } from "node:http";
import { setTimeout as sleep } from "node:timers/promises";
import mongoose from "mongoose";
import { describe, expect, test } from "vitest";
import { logRequests, pinoLogger, withContext } from "../../src/index.ts";
import { capture } from "../../src/integrations/testing.ts";
import { memoryLogger } from "../support/memory.ts";
import { jsonLines, run } from "../support/process.ts";

const { log } = memoryLogger({ level: "info" });

describe.each([
  [
    "a generator",
    function* (fail) {
      log.info("one");
      const got = yield 1;
      log.info(got);
      if (fail) throw fail;
      return 2;
    },
  ],
  [
    "an async generator",
    async function* (fail) {
      log.info("one");
      const got = yield 1;
      await sleep(1);
      log.info(got);
      if (fail) throw fail;
      return 2;
    },
  ],
])("log.time around %s", (_, generate) => {
  test("is active in the body, and ends with the iteration", async () => {
    const { records, spans } = await capture(async ({ spans }) => {
      const steps = withContext({ job: 7 }, () => log.time("rows", () => generate()));
      expect(await steps.next()).toEqual({ value: 1, done: false });
      log.info("between");
      expect(spans).toEqual([]);
      expect(await steps.next("two")).toEqual({ value: 2, done: true });
    });
    const inside = { spanId: spans[0].spanId, attributes: { job: 7 } };
    expect(records).toMatchObject([inside, { spanId: undefined }, { ...inside, message: "two" }]);
    expect([records[1].attributes, spans[0].failed]).toEqual([{}, false]);
  });

  test("fails with it, and ends when the loop is left early", async () => {
    const error = new Error("no");
    const { spans } = await capture(async () => {
      for await (const _ of log.time("left", () => generate())) break;
      await expect(Array.fromAsync(log.time("failed", () => generate(error)))).rejects.toBe(error);
    });
    expect(spans).toMatchObject([
      { name: "left", failed: false },
      { name: "failed", failed: true },
    ]);
  });
});

test("a lazy thenable starts in the context, stays the same object, and leaves its callbacks outside", async () => {
  const schema = new mongoose.Schema({}).pre("find", () => {
    log.info("hook");
    throw new Error("no database");
  });
  const Model = mongoose.model("Lazy", schema);
  const { records, spans } = await capture(async () => {
    const query = Model.find();
    expect(withContext({ job: 1 }, () => query)).toBe(query);
    await query.limit(1).then(undefined, () => log.info("callback"));
    await expect(async () => await withContext({ job: 2 }, () => Model.find())).rejects.toThrow("no database");
    await withContext({ job: 3 }, () => log.time("query", () => Model.find())).catch(() => {});
  });
  expect(records.map(({ message, attributes }) => [message, attributes.job])).toEqual([
    ["hook", 1],
    ["callback", undefined],
    ["hook", 2],
    ["hook", 3],
  ]);
  expect(records[3].spanId).toBe(spans[0].spanId);
});

test("so does a subclass of Promise that starts in then", async () => {
  class Lazy extends Promise {
    static [Symbol.species] = Promise;
    // biome-ignore lint/suspicious/noThenProperty: it is a thenable
    then(...callbacks) {
      log.info("started");
      return super.then(...callbacks);
    }
  }
  const lazy = () => new Lazy((resolve) => resolve());
  const { records, spans } = await capture(async () => [
    await withContext({ job: 1 }, lazy),
    await log.time("t", lazy),
  ]);
  expect(records).toMatchObject([{ attributes: { job: 1 } }, { spanId: spans[0].spanId }]);
});

test.each([[[]], [["--import", "spanlog/register"]]])(
  "a request's listeners keep their withContext, with %j",
  async (nodeArgs) => {
    const code = `import { createServer } from "node:http";
    import { getLogger, logRequests, withContext } from "spanlog";
    const [log, logged] = [getLogger(), logRequests()];
    const removed = () => log.info("removed");
    const server = createServer((request, response) => logged(request, response, () => {
      request.on("end", () => log.info("outside"));
      withContext({ user: "ann" }, () => {
        request.on("end", removed).once("end", removed).off("end", removed).removeListener("end", removed);
        request.on("end", () => log.info("on")).once("end", () => { log.info("once"); response.end(); }).resume();
        response.prependOnceListener("close", () => log.info("close", { left: request.listenerCount("end") }));
      });
    })).listen(0, "127.0.0.1", async () => {
      await fetch("http://127.0.0.1:" + server.address().port, { method: "POST", body: "x".repeat(1e6) });
      server.close();
    });`;
    const lines = jsonLines((await run(code, { nodeArgs })).stdout).filter(({ logger }) => logger === "");
    expect(lines.map(({ msg, user }) => [msg, user])).toEqual([
      ["outside", undefined],
      ["on", "ann"],
      ["once", "ann"],
      ["close", "ann"],
    ]);
    expect(new Set(lines.map((line) => line.request_id + line.trace_id)).size).toBe(1);
  },
);

test("a withContext around logRequests holds in the request's listeners", async () => {
  const logged = logRequests({ logger: log });
  const { records } = await capture(async () => {
    const server = createServer((request, response) =>
      withContext({ zone: "a" }, () =>
        logged(request, response, () => request.on("end", () => response.end(log.info("end"))).resume()),
      ),
    ).listen(0, "127.0.0.1");
    await once(server, "listening");
    await fetch(`http://127.0.0.1:${server.address().port}`);
    await once(server.close(), "close");
  });
  expect(records.map(({ attributes }) => attributes.zone)).toEqual(["a", "a"]);
});

describe("chains of children", () => {
  test("follow a change of level at any length", () => {
    const { log: root, records, errors } = memoryLogger({ level: "info" });
    const adapter = pinoLogger(root);
    let last = root.child({});
    for (let n = 0; n < 30_000; n++) {
      adapter.setBindings({ n });
      last = last.child({ n });
      if (n === 15_000) last.enableBacktrace(1);
    }
    root.level = "debug";
    adapter.debug("a");
    last.debug("b");
    expect([records.map(({ attributes }) => attributes.n), errors]).toEqual([[29_999, 29_999], []]);
    expect([last.isRecorded("trace"), root.isRecorded("trace")]).toEqual([true, false]);
  });

  test("keep a bounded number of keys", () => {
    const { log: root, records } = memoryLogger();
    let last = root;
    for (let n = 0; n < 2100; n++) last = last.child({ [`k${n}`]: n });
    last.info("m");
    expect([Object.keys(records[0].attributes).length, records[0].attributes["…"]]).toEqual([2001, "[cut 100 keys]"]);
  });

  test("fit a small heap", async () => {
    const code = `import { getLogger, pinoLogger } from "spanlog";
      let log = getLogger();
      const adapter = pinoLogger();
      for (let n = 0; n < 1e6; n++) { log = log.child({ n }); adapter.setBindings({ n }); }
      log.info("a"); adapter.info("b");`;
    expect(jsonLines((await run(code, { nodeArgs: ["--max-old-space-size=48"] })).stdout)).toHaveLength(2);
  });
});

test("an error that fills a placeholder is the record's error, unless that has another", () => {
  const { log: own, records } = memoryLogger();
  const [first, second] = [new RangeError("first", { cause: "why" }), new Error("second")];
  own.error("save failed: {} and {}", first, second);
  own.error("save failed: {error}", { error: first });
  own.error("save failed: {}", first, second);
  own.error("save failed: {}", first, { err: second });
  expect(records[0]).toMatchObject({
    message: "save failed: RangeError: first and Error: second",
    error: { type: "RangeError", stack: first.stack, cause: "why" },
  });
  expect(records.map(({ error }) => error.message)).toEqual(["first", "first", "second", "second"]);
});
