// The real objects of Node and of popular libraries.
import { once } from "node:events";
import { createReadStream } from "node:fs";
import http from "node:http";
import { inspect } from "node:util";
import axios from "axios";
import express from "express";
import Fastify from "fastify";
import got from "got";
import ky from "ky";
import mongoose from "mongoose";
import nodeFetch from "node-fetch";
import superagent from "superagent";
import * as undici from "undici";
import { describe, expect, onTestFinished, test } from "vitest";
import { JsonFormatter, nestLogger, pinoLogger, withContext } from "../../src/index.ts";
import { capture } from "../../src/integrations/testing.ts";
import { memoryLogger } from "../support/memory.ts";
import { run } from "../support/process.ts";

const SECRET = "s3cret";
const LEAK = new RegExp(`${SECRET}|${btoa(`ann:${SECRET}`)}`);
const lineOf = (record) => new JsonFormatter().format(record);

async function serve(handler) {
  const server = http.createServer(handler).listen(0, "127.0.0.1");
  await once(server, "listening");
  onTestFinished(() => server.close().closeAllConnections());
  return { server, origin: `http://127.0.0.1:${server.address().port}` };
}

function refuse(request, response) {
  if (request.url === "/slow") return;
  response.writeHead(401, { "content-type": "application/json", "x-session": SECRET });
  response.end(JSON.stringify({ echo: SECRET, padding: "x".repeat(10_000) }));
}

const headers = { "x-signature": SECRET, authorization: `Bearer ${SECRET}` };
const json = { pass: SECRET };

describe("errors of HTTP clients", () => {
  const CLIENTS = {
    axios: (url, httpAgent) =>
      axios.post(url, json, { headers, httpAgent, auth: { username: "ann", password: SECRET }, params: { k: SECRET } }),
    "axios over fetch": (url) =>
      axios
        .create({ baseURL: new URL(url).origin, adapter: "fetch" })
        .post(url.replace(/.*\d\//, "/"), json, { headers }),
    got: (url, agent) => got.post(url.replace("//", `//ann:${SECRET}@`), { json, headers, agent: { http: agent } }),
    ky: (url) => ky.post(url, { json, headers }),
    superagent: (url, agent) => superagent.post(url).agent(agent).set(headers).auth("ann", SECRET).send(json),
  };

  test.each(Object.keys(CLIENTS))("%s: a short summary, and nothing of other requests", async (name) => {
    const { origin } = await serve(refuse);
    const agent = new http.Agent({ keepAlive: true });
    for (let count = 0; count < 30; count++) http.get(`${origin}/slow`, { agent, headers }).on("error", () => {});
    const { log } = memoryLogger();
    let error;
    const { records, spans } = await capture(async () => {
      error = await log
        .time("call", async () => CLIENTS[name](`${origin}/pay?sig=${SECRET}`, agent))
        .catch((thrown) => thrown);
      log.error("failed", error);
      log.error("failed: {}", new Error("outer", { cause: error }));
      log.child({ error }).info("bound");
    });
    expect(records[0].error).toMatchObject({
      message: expect.stringMatching(/401|Unauthorized/),
      stack: expect.stringContaining(" at "),
      method: "POST",
      url: `${origin}/pay?sig=REDACTED`,
      status: 401,
    });
    expect(records[0].error.code).toBe(error.code);
    expect(records[2].attributes.error).toEqual(records[0].error);
    expect(lineOf(records[0]).length).toBeLessThan(4096);
    expect(JSON.stringify([records, spans])).not.toMatch(LEAK);
    expect(spans[0].events[0].attributes).toMatchObject({ "exception.status": 401 });
  });

  test.each([
    ...Object.entries(CLIENTS),
    ["node-fetch", (url) => nodeFetch(url, { headers })],
    ["fetch", (url) => fetch(url.replace("//", `//ann:${SECRET}@`).replace("sig", "token"), { headers })],
  ])("%s: a request that gets no answer leaks nothing", async (_, send) => {
    const { origin } = await serve((request) => request.socket.destroy());
    const { log, records } = memoryLogger();
    log.error("failed", await send(`${origin}/pay?sig=${SECRET}`).then(undefined, (thrown) => thrown));
    expect(records[0].error.message).not.toBe("");
    expect(lineOf(records[0])).not.toMatch(LEAK);
    expect(lineOf(records[0]).length).toBeLessThan(4096);
  });

  test("undici's error keeps its status, and not the response", async () => {
    const { origin } = await serve(refuse);
    const dispatcher = new undici.Agent().compose(undici.interceptors.responseError());
    const { log, records } = memoryLogger();
    log.error("failed", await undici.request(origin, { dispatcher, headers }).catch((thrown) => thrown));
    expect(records[0].error).toMatchObject({ code: "UND_ERR_RESPONSE", status: 401 });
    expect(lineOf(records[0])).not.toMatch(LEAK);
  });

  test("an application's error keeps fields that only have those names", () => {
    const fields = {
      request: { id: 1, method: "refund", url: "/a" },
      response: { statusCode: 404 },
      options: {},
      data: [1],
    };
    const { log, records } = memoryLogger();
    log.error("failed", Object.assign(new Error("no"), fields));
    expect(records[0].error).toMatchObject(fields);
  });

  test("the console prints the summary too", async () => {
    const { origin } = await serve(refuse);
    const code = `import axios from "axios"; import { captureConsole } from "spanlog";
      captureConsole();
      const error = await axios.get("${origin}/?sig=${SECRET}", { headers: { "x-signature": "${SECRET}" } }).catch((thrown) => thrown);
      for (const method of ["error", "debug", "dir"]) console[method](error);
      console.debug("token=%s", "${SECRET}");`;
    const { stdout } = await run(code, { packages: ["axios"] });
    expect(stdout.match(/sig=REDACTED/g)).toHaveLength(3);
    expect(stdout).not.toMatch(LEAK);
  });
});

describe("requests, responses and connections", () => {
  const attributesOf = (attributes, options) => {
    const { log, records } = memoryLogger(options);
    log.info("got", attributes);
    return records[0].attributes;
  };
  const path = `/a?token=${SECRET}&code=${SECRET}`;
  const request = { method: "GET", url: "/a?token=REDACTED&code=REDACTED" };

  test("Node's and Express's are summarised, and what they lead to is named", async () => {
    let seen;
    const app = express().use((req, res) => {
      seen = [attributesOf({ req, res, socket: req.socket, server }), attributesOf({ req }, { redact: [] })];
      res.end();
    });
    const { origin, server } = await serve(app);
    const outgoing = http.get(origin + path, { headers });
    const [incoming] = await once(outgoing, "response");
    expect(seen).toEqual([
      { req: request, res: { statusCode: 200 }, socket: "[Socket]", server: "[Server]" },
      { req: { method: "GET", url: path } },
    ]);
    const sent = { method: "GET", url: origin + request.url };
    const others = {
      agent: http.globalAgent,
      file: createReadStream(import.meta.filename),
      timer: setTimeout(() => {}),
      pool: new undici.Agent(),
    };
    expect(attributesOf({ outgoing, incoming, ...others })).toEqual({
      ...{ outgoing: sent, incoming: { ...sent, statusCode: 200 } },
      ...{ agent: "[Agent]", file: "[ReadStream]", timer: "[Timeout]", pool: "[Agent]" },
    });
  });

  test("Fastify's are too", async () => {
    const app = Fastify().get("/a", async (req, reply) => attributesOf({ req, reply }));
    onTestFinished(() => app.close());
    const origin = await app.listen({ host: "127.0.0.1", port: 0 });
    expect(await (await fetch(origin + path)).json()).toEqual({ req: request, reply: { statusCode: 200 } });
  });

  test("fetch's are too, and so is the request of an axios response", async () => {
    const { origin } = await serve((_, response) => response.end("ok"));
    const [url, safe] = [origin + path, origin + request.url];
    const response = await fetch(url);
    const fetched = {
      request: new Request(url, { headers }),
      response,
      body: response.body,
      old: await nodeFetch(url),
    };
    expect(attributesOf(fetched)).toEqual({
      ...{ request: { method: "GET", url: safe }, response: { url: safe, status: 200 } },
      ...{ body: "[ReadableStream]", old: { url: safe, status: 200 } },
    });
    const sent = { method: "GET", url: safe };
    expect(attributesOf(await axios.get(url, { headers }))).toMatchObject({
      status: 200,
      data: "ok",
      config: sent,
      request: sent,
    });
  });
});

describe("a type's own text", () => {
  const schema = new mongoose.Schema({ name: String, password: String, card: { pin: String } });
  const stripped = schema.clone().set("toJSON", { transform: (_, { name }) => ({ name }) });

  test.each([
    ["a Mongoose document", mongoose.model("User", schema)],
    ["one whose toJSON leaves the password out", mongoose.model("Stripped", stripped)],
  ])("%s is redacted wherever it stands", (_, User) => {
    const user = new User({ name: "ann", password: `it's ${SECRET}`, card: { pin: SECRET } });
    const { log, records } = memoryLogger({ redact: ["pin"] });
    log.info("saved", user);
    log.info(user);
    log.info("{} and {}", user, [user]);
    log.info("{user}", { user });
    log.child(user).info("child");
    withContext(user, () => log.time(user, user, () => {}));
    pinoLogger(log).info(user, "%s %o", user, user);
    nestLogger(log).log("saved", user);
    expect(records.filter((record) => !lineOf(record).includes("ann"))).toEqual([]);
    expect(JSON.stringify(records)).not.toMatch(LEAK);
  });

  class Account {
    constructor(show, password = SECRET) {
      Object.assign(this, { name: "ann", password, card: { number: "4111111111111111" } });
      Object.defineProperty(this, "toString", { value: () => show(this) });
    }
  }

  test.each([
    ["shows a hidden field", new Account(({ name, password }) => `${name}/${password.toUpperCase()}`), false],
    ["escapes it", new Account((self) => inspect({ p: self.password }), "é\n'"), false],
    ["shows a hidden path", new Account(({ card }) => `card ${card.number}`), false],
    ["shows none", new Account(({ name }) => `Account(${name})`), true],
  ])("that %s", (_, account, isKept) => {
    const { log, messages } = memoryLogger({ redact: ["account.card.number", "card.number"] });
    log.info("{}", account);
    log.info("{account}", { account });
    const copy = '{"name":"ann","password":"[redacted]","card":{"number":"[redacted]"}}';
    expect(messages()).toEqual(Array(2).fill(isKept ? "Account(ann)" : copy));
  });
});
