import { once } from "node:events";
import express5 from "express";
import express4 from "express-4";
import fc from "fast-check";
import OldRouter from "router-2.2";
import { describe, expect, onTestFinished, test } from "vitest";
import { logRequests } from "../../src/index.ts";
import { memoryLogger } from "../support/memory.ts";
import { until } from "../support/process.ts";

const done = (_, response) => response.end();

/** Returns a function that requests a path, and gives the route of its line. */
async function serve(express, mount) {
  const { log, records } = memoryLogger();
  const app = express()
    .set("env", "test")
    .use(logRequests({ logger: log }));
  mount(app);
  const server = app.listen(0, "127.0.0.1");
  await once(server, "listening");
  onTestFinished(() => server.close().closeAllConnections());
  return async (path) => {
    await (await fetch(`http://127.0.0.1:${server.address().port}${path}`)).text();
    return (await until(() => records.shift())).attributes["http.route"];
  };
}

// Express 5.0 to 5.2 came with version 2.2 of the router, which does not keep the pattern of a mount path.
describe.each([
  ["Express 5", express5, express5.Router],
  ["Express 5 with router 2.2", express5, OldRouter],
  ["Express 4", express4, express4.Router],
])("%s", (_, express, Router) => {
  /** Mounts a router with `/x` and `/fail` under the nested patterns. */
  const nested = (...patterns) =>
    serve(express, (app) => {
      const leaf = Router()
        .get("/x", done)
        .get("/fail", () => {
          throw new Error("failed");
        });
      app.use(patterns.reduceRight((inner, pattern) => Router().use(pattern, inner), leaf));
    });

  test.each([
    [["/@:handle"], "/@ann/x", "/@:handle/x"],
    [["/org/:org", "/p/:project"], "/org/1/p/1/x", "/org/:org/p/:project/x"],
    [["/org/:org/p/:project"], "/org/p/p/org/x", "/org/:org/p/:project/x"],
    [["/users/:id"], "/users/users/x", "/users/:id/x"],
    [["/users/:id"], "/USERS/a%2Fb%C3%A9/x", "/users/:id/x"],
    [["/:from-:to"], "/a-b-c/x", "/:from-:to/x"],
    [["/v:major.:minor"], "/v1.1/x", "/v:major.:minor/x"],
    [["/api/", "/", "/:id"], "/api/api/fail", "/api/:id/fail"],
  ])("under %j, %s is %s", async (patterns, path, route) => {
    expect(await (await nested(...patterns))(path)).toBe(route);
  });

  test("the route is the same for any values", async () => {
    const value = fc.oneof(
      fc.constantFrom("org", "p", "x", "1", ":org"),
      fc.string({ minLength: 1, unit: "grapheme" }),
    );
    for (const values of fc.sample(fc.tuple(value, value, value), { seed: 15, numRuns: 25 })) {
      // A new application has worked out no pattern yet.
      const routeOf = await nested("/org/:org/p/:project", "/u~:user");
      const [org, project, user] = values.map((text) => encodeURIComponent(text).replaceAll(".", "_"));
      expect(await routeOf(`/org/${org}/p/${project}/u~${user}/x`)).toBe("/org/:org/p/:project/u~:user/x");
    }
  });

  test("a regular expression or a list as the mount path shows no value", async () => {
    const routeOf = await nested([/^\/v\d+/, "/w/:id"]);
    for (const [first, second] of [
      ["/v77/x", "/v88/x"],
      ["/w/77/x", "/w/88/x"],
    ]) {
      const route = await routeOf(first);
      expect(route).toMatch(/^[^78]+\/x$/);
      expect(await routeOf(second)).toBe(route);
    }
  });

  test("a middleware with a parameter does not lend its pattern to the router beside it", async () => {
    const routeOf = await serve(express, (app) =>
      app.use(
        Router()
          .use("/:tenant", (_request, _response, next) => next())
          .use("/api", Router().get("/x", done)),
      ),
    );
    expect(await routeOf("/api/x")).toBe("/api/x");
  });

  test("mounted applications count, and what a function hides shows as a star", async () => {
    const routeOf = await serve(express, (app) => {
      const leaf = Router().get("/x", done);
      const hidden = Router().use("/:secret", leaf);
      app.use("/shop/:shop", express().use("/item/:item", express().get("/", done)));
      app.use("/lazy/:id", (...args) => leaf(...args));
      app.use("/deep", (...args) => hidden(...args));
    });
    expect(await routeOf("/shop/item/item/shop")).toBe("/shop/:shop/item/:item");
    expect(await routeOf("/lazy/7/x")).toBe("/lazy/:id/x");
    expect(await routeOf("/deep/7/x")).toBe("/deep/*/x");
  });
});
