// Needs the npm registry, PostgreSQL and Redis.
import { execFileSync } from "node:child_process";
import { mkdtempSync, realpathSync, rmSync, symlinkSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { afterAll, beforeAll, describe, expect, test } from "vitest";
import { startCommand, tempDir } from "../support/process.ts";
import { startReceiver } from "../support/receiver.ts";
import { startDatabases } from "./databases.ts";
import { bin, runTool, startTool, succeeds, tarball, toolEnv, writeFiles } from "./support.ts";

const LIBRARIES = { pg: "8.23.1", ioredis: "6.2.0", redis: "6.4.0", pino: "10.4.0", winston: "3.19.0" };
const TRANSPORT = { "@opentelemetry/winston-transport": "0.35.0" };
const SEPARATE = {
  ...TRANSPORT,
  "@opentelemetry/api": "^1.10.0",
  "@opentelemetry/instrumentation-pg": "0.79.1",
  "@opentelemetry/instrumentation-ioredis": "0.74.1",
  "@opentelemetry/instrumentation-redis": "0.73.0",
  "@opentelemetry/instrumentation-pino": "0.70.0",
  "@opentelemetry/instrumentation-winston": "0.69.0",
  "@opentelemetry/instrumentation-runtime-node": "0.39.1",
};
const METAPACKAGE = { ...TRANSPORT, "@opentelemetry/auto-instrumentations-node": "0.82.0" };
const MORE_LIBRARIES = {
  express: "5.3.0",
  fastify: "5.12.10",
  "@grpc/grpc-js": "1.14.7",
  // The oldest supported version, which has no synchronous module hooks.
  [`node-${process.platform}-${process.arch}`]: "22.15.0",
};
const REGISTER = ["--import", "spanlog/register"];

const IMPORTS = {
  http: "node:http",
  pg: "pg",
  Redis: "ioredis",
  "{ createClient }": "redis",
  pino: "pino",
  winston: "winston",
};
const WORK = `
  (async () => {
    const pool = new pg.Pool({ connectionString: process.env.DATABASE_URL });
    const [io, redis] = [new Redis(process.env.REDIS_URL), await createClient({ url: process.env.REDIS_URL }).connect()];
    const loggers = [pino(), winston.createLogger({ transports: [new winston.transports.Console()] })];
    await io.ping();
    const server = http.createServer(async (_, response) => {
      await pool.query("SELECT $1::text", ["hunter2"]);
      await io.set("a", "hunter2");
      await redis.get("a");
      loggers[0].info({ order: 7, password: "hunter2" }, "from pino");
      loggers[1].warn("from winston", { order: 7, token: "hunter2" });
      response.end();
    });
    server.listen(0, "127.0.0.1", async () => {
      await fetch("http://127.0.0.1:" + server.address().port);
      if (process.env.CRASH) throw new Error("crash");
      server.close();
      await Promise.all([pool.end(), io.quit(), redis.close()]);
    });
  })();`;
const imports = (table) =>
  Object.entries(table)
    .map(([name, from]) => `import ${name} from "${from}";`)
    .join("\n");
const requires = (table) =>
  Object.entries(table)
    .map(([name, from]) => `const ${name} = require("${from}");`)
    .join("\n");

const OWN = { Pg: "pg", IORedis: "ioredis", Redis: "redis", Pino: "pino", Winston: "winston" };
const ownImports = Object.fromEntries(
  Object.entries(OWN).map(([type, name]) => [`{ ${type}Instrumentation }`, `@opentelemetry/instrumentation-${name}`]),
);
const ownInstances = Object.keys(OWN)
  .map(
    (type) =>
      `new ${type}Instrumentation(${type === "Pg" ? "{ requestHook: (span) => span.setAttribute('own', true) }" : ""});`,
  )
  .join("\n");

const FILES = {
  "app.mjs": imports(IMPORTS) + WORK,
  "app.cjs": requires(IMPORTS) + WORK,
  "own.mjs": imports(ownImports) + ownInstances,
  "own.cjs": requires(ownImports) + ownInstances,
  "late.mjs": imports({ ...IMPORTS, ...ownImports }) + ownInstances + WORK,
  "late.cjs": requires({ ...IMPORTS, ...ownImports }) + ownInstances + WORK,
  "meta.mjs": `import { getNodeAutoInstrumentations } from "@opentelemetry/auto-instrumentations-node"; getNodeAutoInstrumentations();`,
};

let databases;
const folder = realpathSync(mkdtempSync(join(tmpdir(), "spanlog-services-")));
const projects = {};

/** The projects are outside the tools' folder, where an undeclared dependency would resolve. */
function install(name, manager, packages) {
  const dependencies = { spanlog: `file:${tarball}`, ...LIBRARIES, ...packages };
  const dir = writeFiles(join(folder, name), { ...FILES, "package.json": { private: true, dependencies } });
  const [command, ...args] =
    manager === "npm"
      ? ["npm", "install", "--prefer-offline", "--no-audit", "--no-fund", "--no-update-notifier"]
      : [bin("pnpm"), "install", "--no-frozen-lockfile", "--store-dir", join(folder, "store")];
  const env = { ...process.env, ...toolEnv(dir, { pnpm_config_update_notifier: "false" }) };
  execFileSync(command, [...args, "--ignore-scripts"], { cwd: dir, env, stdio: "pipe" });
  projects[name] = dir;
}

beforeAll(async () => {
  databases = await startDatabases();
  install("more libraries", "npm", { ...METAPACKAGE, ...MORE_LIBRARIES });
  for (const manager of ["npm", "pnpm"]) {
    install(manager, manager, SEPARATE);
    install(`${manager} and the metapackage`, manager, METAPACKAGE);
  }
}, 900_000);

afterAll(async () => {
  await databases?.stop();
  rmSync(folder, { recursive: true, force: true });
});

const envFor = (receiver, env) => ({ ...receiver.env, ...databases.env, OTEL_NODE_RESOURCE_DETECTORS: "env", ...env });
const shortScope = ({ scope }) => scope.replace(/^@opentelemetry\/(instrumentation-)?|-transport$/g, "");

/** Runs the service, and returns the queries and records of its request. */
async function observe(dir, args, env, options) {
  const receiver = await startReceiver(options);
  const { stderr } = await runTool(dir, ["node", ...args], envFor(receiver, env));
  return { ...receiver, ...requestIn(receiver), stderr };
}

function requestIn({ spans, logs }) {
  const { traceId } = spans.find(({ kind }) => kind === 2) ?? {};
  const queries = spans.filter((span) => span.traceId === traceId && span.attributes["db.query.text"]);
  const records = logs.filter((record) => record.traceId === traceId && /^from/.test(record.body));
  const byScope = (a, b) => a.scope.localeCompare(b.scope);
  return { queries: queries.sort(byScope), records: records.sort(byScope) };
}

function expectEachOnce({ spans, logs, queries, records }) {
  expect(spans.filter(({ kind }) => kind === 2)).toHaveLength(1);
  expect(queries.map(shortScope)).toEqual(["ioredis", "pg", "redis"]);
  expect(records).toMatchObject([
    { body: "from pino", severityNumber: 9, attributes: { order: 7, password: "[redacted]" } },
    { body: "from winston", severityNumber: 13, attributes: { order: 7, token: "[redacted]" } },
  ]);
  expect(JSON.stringify([spans, logs])).not.toContain("hunter2");
}

describe.each(["npm", "pnpm", "npm and the metapackage", "pnpm and the metapackage"])("with %s", (name) => {
  test.each([
    ["--import", "app.mjs"],
    ["--require", "app.cjs"],
    ["--import", "app.cjs"],
    ["--require", "app.mjs"],
  ])("%s spanlog/register %s exports each query and record once", async (flag, app) => {
    const result = await observe(projects[name], [flag, "spanlog/register", app]);
    expectEachOnce(result);
    expect([result.stderr, result.logs.length]).toEqual(["", 2]);
  });
});

test.each([
  ["before an ES module loads the libraries", ["--import", "./own.mjs", "app.mjs"], true],
  ["before CommonJS loads them", ["--import", "./own.cjs", "app.cjs"], true],
  ["after an ES module has loaded them", ["late.mjs"], undefined],
  ["after CommonJS has loaded them", ["late.cjs"], undefined],
])("instrumentations that the application enables %s make each span once", async (_, args, isOwn) => {
  for (const name of ["npm", "pnpm"]) {
    const result = await observe(projects[name], [...REGISTER, ...args]);
    expectEachOnce(result);
    if (isOwn) expect(result.queries[1].attributes.own).toBe(true);
  }
});

test.each([
  ["its own, before spanlog/register", "npm", ["--import", "./own.cjs", ...REGISTER, "app.cjs"]],
  ["its own as ES modules, before spanlog/register", "npm", ["--import", "./own.mjs", ...REGISTER, "app.mjs"]],
  ["the metapackage's", "pnpm and the metapackage", [...REGISTER, "--import", "./meta.mjs", "app.mjs"]],
  [
    "the official loader hook",
    "npm",
    ["--experimental-loader=@opentelemetry/instrumentation/hook.mjs", ...REGISTER, "app.mjs"],
  ],
])("an application that enables %s gets each span once", async (_, name, args) => {
  expectEachOnce(await observe(projects[name], args));
});

test("the two variables choose among them", async () => {
  const scopes = async (env) => {
    const { spans, logs, stderr } = await observe(projects.npm, [...REGISTER, "app.mjs"], env);
    return [[...new Set([...spans, ...logs].map(shortScope))].sort(), stderr];
  };
  expect(await scopes({ OTEL_NODE_DISABLED_INSTRUMENTATIONS: "pg, pino,undici" })).toEqual([
    ["http", "ioredis", "redis", "winston"],
    "",
  ]);
  expect(
    await scopes({ OTEL_NODE_ENABLED_INSTRUMENTATIONS: "pg,pino,mysql2", OTEL_NODE_DISABLED_INSTRUMENTATIONS: "pino" }),
  ).toEqual([
    ["pg"],
    expect.stringContaining("lists mysql2, but @opentelemetry/instrumentation-mysql2 is not installed"),
  ]);
});

test("their records and spans outlive a crash during an outage", async () => {
  const receiver = await startReceiver();
  const env = envFor(receiver, { XDG_STATE_HOME: tempDir(), OTEL_SERVICE_NAME: "shop" });
  await receiver.stop();
  const { code } = await startTool(projects.npm, ["node", ...REGISTER, "app.mjs"], { ...env, CRASH: "1" }).done;
  expect(code).toBe(1);
  await receiver.start();
  await runTool(projects.npm, ["node", "node_modules/.bin/spanlog", "drain"], env);
  expectEachOnce({ ...receiver, ...requestIn(receiver) });
});

test("with OTEL_METRICS_EXPORTER their metrics arrive", async () => {
  const env = { OTEL_METRICS_EXPORTER: "otlp" };
  const { metrics } = await observe(projects.pnpm, [...REGISTER, "app.mjs"], env, { protocol: "http/json" });
  const names = metrics.flat().map(({ name }) => name);
  expect(names).toEqual(expect.arrayContaining(["db.client.operation.duration", "nodejs.eventloop.utilization"]));
});

/** A project inside the npm one, so that it has all of that one's packages unless it has its own. */
const innerProject = (files) =>
  writeFiles(mkdtempSync(join(projects.npm, "inner-")), { "app.mjs": FILES["app.mjs"], ...files });
const BROKEN = {
  "node_modules/@opentelemetry/instrumentation-pg/package.json": { version: "0.1.0" },
  "node_modules/@opentelemetry/instrumentation-pg/index.js": `require("missing-dependency");`,
};

test("one that fails to load is reported and skipped", async () => {
  const { queries, stderr } = await observe(innerProject(BROKEN), [...REGISTER, "app.mjs"]);
  expect(queries.map(shortScope)).toEqual(["ioredis", "redis"]);
  expect(stderr).toMatch(
    /could not load @opentelemetry\/instrumentation-pg 0.1.0, so it is skipped.*missing-dependency/,
  );
});

/** A project that has the npm one's packages, but declares only these. */
function declaring(...names) {
  const dependencies = Object.fromEntries(names.map((name) => [name, "*"]));
  const dir = writeFiles(tempDir(), { "app.mjs": FILES["app.mjs"], "package.json": { dependencies } });
  symlinkSync(join(projects.npm, "node_modules"), join(dir, "node_modules"));
  return dir;
}

test("one that only another package has brought stays off", async () => {
  const { queries } = await observe(declaring("@opentelemetry/instrumentation-pg"), [...REGISTER, "app.mjs"]);
  expect(queries.map(shortScope)).toEqual(["pg"]);
});

describe("more libraries", () => {
  const observeCode = (code, env) =>
    observe(writeFiles(projects["more libraries"], { "case.mjs": code }), [...REGISTER, "case.mjs"], env);

  test.each([
    ["--import", "app.mjs"],
    ["--require", "app.mjs"],
    ["--require", "app.cjs"],
  ])("Node 22.15 with %s spanlog/register %s", async (flag, app) => {
    const [dir, receiver] = [projects["more libraries"], await startReceiver()];
    const node = join(dir, `node_modules/node-${process.platform}-${process.arch}/bin/node`);
    await succeeds(
      startCommand(node, [flag, "spanlog/register", app], { cwd: dir, env: toolEnv(dir, envFor(receiver)) }),
    );
    expectEachOnce({ ...receiver, ...requestIn(receiver) });
  });

  test("Express: no span has a value in its name, and an ignored request leaves none", async () => {
    const { spans } = await observeCode(
      `import express from "express";
      import { logRequests } from "spanlog";
      const app = express().use(logRequests({ ignore: ({ url }) => url === "/health" }));
      app.use("/@:handle", express.Router().get("/x", (_, response) => response.end()));
      const server = app.listen(0, "127.0.0.1", async () => {
        for (const path of ["/health", "/@ann/x"]) await fetch("http://127.0.0.1:" + server.address().port + path);
        server.close();
      });`,
      { OTEL_NODE_DISABLED_INSTRUMENTATIONS: "undici,net,dns" },
    );
    expect(spans.filter(({ kind }) => kind === 2)).toMatchObject([{ name: "GET /@:handle/x" }]);
    expect(new Set(spans.map(({ traceId }) => traceId)).size).toBe(1);
    expect(spans.map(shortScope)).toContain("express");
    expect(spans.map(({ name }) => name).join()).not.toContain("ann");
  });

  test("the requests that pino serializes lose their query values, and winston's dates and instances arrive", async () => {
    const { logs } = await observeCode(`
      import Fastify from "fastify";
      import pino from "pino";
      import winston from "winston";
      const app = Fastify({ logger: true }).get("/a", async ({ raw }, reply) => {
        pino().info({ req: raw, res: reply.raw }, "whole");
        const user = new (class User { name = "ann"; password = "hunter2"; })();
        winston.createLogger({ transports: [] }).info("objects", { order: { id: 7, at: new Date(0) }, user });
        return "ok";
      });
      await fetch((await app.listen({ port: 0, host: "127.0.0.1" })) + "/a?code=hunter2");
      await app.close();`);
    const attributesOf = (message) => logs.find(({ body }) => body === message).attributes;
    const request = { method: "GET", url: "/a?code=REDACTED" };
    expect(attributesOf("incoming request").req).toMatchObject(request);
    expect(attributesOf("whole")).toMatchObject({ req: request, res: request });
    expect(JSON.stringify(attributesOf("whole")).length).toBeLessThan(200);
    expect(attributesOf("objects")).toEqual({
      order: { id: 7, at: "1970-01-01T00:00:00.000Z" },
      user: { name: "ann", password: "[redacted]" },
    });
    expect(JSON.stringify(logs)).not.toContain("hunter2");
  });

  test.each(["grpc", "* as grpc"])("gRPC calls join one trace after import %s", async (name) => {
    const { spans } = await observeCode(`
      import ${name} from "@grpc/grpc-js";
      const same = (bytes) => bytes;
      const codec = { requestSerialize: same, requestDeserialize: same, responseSerialize: same, responseDeserialize: same };
      const service = { echo: { path: "/shop.Echo/echo", requestStream: false, responseStream: false, ...codec } };
      const server = new grpc.Server();
      server.addService(service, { echo: (call, done) => done(null, call.request) });
      server.bindAsync("127.0.0.1:0", grpc.ServerCredentials.createInsecure(), (_, port) => {
        const Client = grpc.makeGenericClientConstructor(service, "Echo");
        const client = new Client("127.0.0.1:" + port, grpc.credentials.createInsecure());
        client.echo(Buffer.from("a"), () => (client.close(), server.tryShutdown(() => {})));
      });`);
    const [server, client, ...more] = spans
      .filter((span) => shortScope(span) === "grpc")
      .sort((a, b) => a.kind - b.kind);
    expect([server.parentSpanId, client.kind, more]).toEqual([client.spanId, 3, []]);
  });
});

describe("spanlog doctor", () => {
  async function libraries(dir, env) {
    const command = ["node", join(projects.npm, "node_modules/.bin/spanlog"), "doctor", "--json"];
    const { stdout } = await startTool(dir, command, { ...(await startReceiver()).env, ...env }).done;
    return JSON.parse(stdout).findings.flatMap(({ check, message }) => (check.endsWith("instrumented") ? message : []));
  }

  test.each(["npm", "pnpm and the metapackage"])("lists what is instrumented, with %s", async (name) => {
    const lines = await libraries(projects[name]);
    expect(lines.map((line) => /^(\S+) \S+ is instrumented by @opentelemetry/.exec(line)?.[1]).sort()).toEqual(
      Object.keys(LIBRARIES).sort(),
    );
  });

  test("gives the install command of the project's package manager", async () => {
    const dir = writeFiles(tempDir(), {
      "pnpm-lock.yaml": "",
      "package.json": { dependencies: { winston: "*" } },
      ...Object.fromEntries(
        ["kafkajs", "@grpc/grpc-js", "winston", "pino"].map((name) => [
          `node_modules/${name}/package.json`,
          { version: "3.0.0" },
        ]),
      ),
    });
    expect(await libraries(dir)).toEqual([
      "kafkajs 3.0.0 is not instrumented: run pnpm add @opentelemetry/instrumentation-kafkajs",
      "@grpc/grpc-js 3.0.0 is not instrumented: run pnpm add @opentelemetry/instrumentation-grpc",
      "winston 3.0.0 is not instrumented: run pnpm add @opentelemetry/instrumentation-winston @opentelemetry/winston-transport",
    ]);
  });

  test("says why an installed instrumentation does nothing", async () => {
    const dir = innerProject({ ...BROKEN, "node_modules/pino/package.json": { version: "99.0.0" } });
    const lines = await libraries(dir, { OTEL_NODE_DISABLED_INSTRUMENTATIONS: "redis" });
    expect(lines.filter((line) => line.includes("is not"))).toEqual([
      expect.stringMatching(/^pg .* fails to load: .*missing-dependency/),
      expect.stringMatching(/^redis .* OTEL_NODE_DISABLED_INSTRUMENTATIONS lists it/),
      expect.stringMatching(/^pino 99.0.0 .* does not support this version/),
    ]);
  });
});
