import { existsSync } from "node:fs";
import { build } from "esbuild";
import { expect, test } from "vitest";
import { jsonLines, run, startCommand, tempDir, tempProject } from "../support/process.ts";
import { startReceiver } from "../support/receiver.ts";

const REGISTER = ["--import", "spanlog/register"];
const SERVICE = `
  const server = createServer((request, response) => { console.log("got %s", request.method); response.end(); });
  server.listen(0, "127.0.0.1", async () => {
    const url = "http://127.0.0.1:" + server.address().port + "/path?code=s3cret&page=s3cret&s3cret";
    await (await fetch(url)).text();
    await new Promise((resolve) => get(url, (response) => response.resume().on("end", resolve)));
    server.close();
  });`;
const ESM = `import { createServer, get } from "node:http"; ${SERVICE}`;
const CJS = `const { createServer, get } = require("node:http"); ${SERVICE}`;

test.each([
  ["--import and ESM", ESM, { nodeArgs: REGISTER }],
  ["--require and CommonJS", CJS, { nodeArgs: ["--require", "spanlog/register"], type: "cjs" }],
  ["--require and ESM", ESM, { nodeArgs: ["--require", "spanlog/register"] }],
  ["standard delivery", CJS, { nodeArgs: REGISTER, type: "cjs", env: { SPANLOG_DELIVERY: "standard" } }],
  ["NODE_OPTIONS and a flag", ESM, { nodeArgs: REGISTER, env: { NODE_OPTIONS: "-r spanlog/register" } }],
])("with %s, requests get joined spans and console calls become records", async (_, code, options) => {
  const receiver = await startReceiver();
  const { stdout, ...rest } = await run(code, { ...options, env: { ...receiver.env, ...options.env } });
  expect(rest).toMatchObject({ code: 0, stderr: "" });
  const [servers, clients] = [2, 3].map((wanted) => receiver.spans.filter(({ kind }) => kind === wanted));
  expect(receiver.spans).toHaveLength(4);
  expect(servers.map(({ parentSpanId }) => parentSpanId).sort()).toEqual(clients.map(({ spanId }) => spanId).sort());
  expect(receiver.logs).toMatchObject(servers.map(({ spanId }) => ({ body: "got GET", scope: "console", spanId })));
  expect(jsonLines(stdout)).toMatchObject(servers.map(({ traceId }) => ({ msg: "got GET", trace_id: traceId })));
  expect(JSON.stringify(receiver.spans)).not.toContain("s3cret");
  expect(servers[0].attributes["url.query"]).toMatch(/^code=REDACTED&page=REDACTED&REDACTED$/);
  expect(clients[0].attributes["url.full"]).toMatch(/\/path\?code=REDACTED&page=REDACTED&REDACTED$/);
});

test.each(["esm", "cjs"])(
  "imported by an app that is bundled to one %s file, it needs no node_modules",
  async (format) => {
    const receiver = await startReceiver();
    const stdin = {
      contents: `import "spanlog/register"; ${ESM}; if ("require" in globalThis) process.exit(9);`,
      resolveDir: tempProject(),
    };
    const { outputFiles } = await build({ stdin, format, bundle: true, platform: "node", write: false });
    const options = { dir: tempDir(), type: format === "esm" ? "mjs" : "cjs", env: receiver.env };
    expect(await run(outputFiles[0].text, options)).toMatchObject({ code: 0, stderr: "" });
    expect([receiver.spans.length, receiver.logs.length]).toEqual([4, 2]);
  },
);

test("with no endpoint, lines carry trace ids and the process ends by itself", async () => {
  const { stdout, ...rest } = await run(ESM, { nodeArgs: REGISTER });
  expect(rest).toMatchObject({ code: 0, stderr: "" });
  expect(jsonLines(stdout).map((line) => line.trace_id.length)).toEqual([32, 32]);
});

test("it works on the system's Node", async () => {
  const receiver = await startReceiver();
  const node = existsSync("/usr/bin/node") ? "/usr/bin/node" : process.execPath;
  const { done } = startCommand(node, [...REGISTER, "-e", CJS], { cwd: tempProject(), env: receiver.env });
  expect(await done).toMatchObject({ code: 0 });
  expect([receiver.spans.length, receiver.logs.length]).toEqual([4, 2]);
});

test("SPANLOG_CAPTURE_CONSOLE=off leaves the console alone", async () => {
  const receiver = await startReceiver();
  const { stdout } = await run(ESM, { nodeArgs: REGISTER, env: { ...receiver.env, SPANLOG_CAPTURE_CONSOLE: "off" } });
  expect([stdout, receiver.logs.length, receiver.spans.length]).toEqual(["got GET\ngot GET\n", 0, 4]);
});

test("the request that crashes the process keeps its span", async () => {
  const receiver = await startReceiver();
  const code = `import { createServer } from "node:http";
    const server = createServer(async () => { await null; throw new Error("boom"); });
    server.listen(0, "127.0.0.1", () => fetch("http://127.0.0.1:" + server.address().port));`;
  expect((await run(code, { nodeArgs: REGISTER, env: receiver.env })).code).toBe(1);
  const span = receiver.spans.find(({ kind }) => kind === 2);
  expect(span).toMatchObject({ status: { code: 2, message: "boom" }, attributes: { "spanlog.unfinished": true } });
  expect(receiver.logs).toMatchObject([{ severityNumber: 21, traceId: span.traceId }]);
});

test("a child that inherits NODE_OPTIONS starts in any folder, and output that its parent reads is unchanged", async () => {
  const receiver = await startReceiver();
  const code = `import { execFileSync } from "node:child_process";
    const read = execFileSync(process.execPath, ["-e", "console.log(6 * 7)"], { cwd: process.argv[2], encoding: "utf8" });
    console.log("read", JSON.stringify(read));
    execFileSync(process.execPath, ["-e", "console.log('shared')"], { stdio: "inherit" });`;
  const env = { ...receiver.env, NODE_OPTIONS: "--import spanlog/register" };
  const { stdout, ...rest } = await run(code, { env, args: [tempDir()] });
  expect(rest).toMatchObject({ code: 0, stderr: "" });
  expect(jsonLines(stdout).map(({ msg }) => msg)).toEqual(['read "42\\n"', "shared"]);
  expect(receiver.logs.map(({ body }) => body).sort()).toEqual(["42", 'read "42\\n"', "shared"]);
});

test("a worker thread's output stays on its own stream, is exported once, and holds nothing open", async () => {
  const receiver = await startReceiver();
  const code = `import { text } from "node:stream/consumers";
    import { isMainThread, Worker } from "node:worker_threads";
    if (isMainThread) console.log(await text(new Worker(new URL(import.meta.url), { stdout: true }).stdout));
    else console.log("from", "worker");`;
  const { stdout, ...rest } = await run(code, { nodeArgs: REGISTER, env: receiver.env });
  expect(rest).toMatchObject({ code: 0, stderr: "" });
  expect(jsonLines(stdout)).toMatchObject([{ msg: "from worker\n" }]);
  expect(receiver.logs.map(({ body }) => body).sort()).toEqual(["from worker", "from worker\n"]);
});

test("the SDK's console exporters print each item once", async () => {
  const code = `import { getLogger } from "spanlog"; getLogger().time("timed", () => console.log("said"));`;
  const env = { OTEL_LOGS_EXPORTER: "console", OTEL_TRACES_EXPORTER: "console" };
  const { stdout, stderr } = await run(code, { nodeArgs: REGISTER, env });
  expect(stderr).toBe("");
  expect(stdout.match(/body: .*|name: 'timed'|"msg":"\w+"/g).sort()).toEqual([
    '"msg":"said"',
    '"msg":"timed"',
    "body: 'said',",
    "name: 'timed'",
  ]);
});
