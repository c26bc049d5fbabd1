// Which calls the plugin takes for spanlog's. Each call says what must become of it: GONE or STAYS.
import { describe, expect, test, vi } from "vitest";
import { built, bundlers, project } from "./support.ts";

const HEAD = `import { getLogger, Logger } from "spanlog";\n`;
const marks = (text, word) => text.match(new RegExp(`${word}\\d+`, "g")) ?? [];

async function check(files, options) {
  let count = 0;
  const numbered = Object.entries(files).map(([name, text]) => [
    name,
    text.replace(/GONE|STAYS/g, (word) => word + count++),
  ]);
  const dir = project(Object.fromEntries(numbered));
  const more = { treeShaking: false, external: ["spanlog", "other", "@shop/*"] };
  const { warnings } = await bundlers.esbuild(dir, numbered[0][0], { activeLevel: "info", ...options }, more);
  expect(warnings.filter(({ text }) => text.includes("spanlog"))).toEqual([]);
  const lines = numbered.flatMap(([, text]) => text.split("\n"));
  const output = new Set(marks(built(dir), "(?:GONE|STAYS)"));
  expect(count).toBeGreaterThan(0);
  expect(lines.filter((line) => marks(line, "GONE").some((mark) => output.has(mark)))).toEqual([]);
  expect(lines.filter((line) => marks(line, "STAYS").some((mark) => !output.has(mark)))).toEqual([]);
  return built(dir);
}

test("loggers from each of spanlog's makers", () =>
  check({
    "main.ts": `${HEAD}
      import * as all from "spanlog";
      import { getLogger as renamed } from "spanlog";
      import { createRequire } from "node:module";
      const log = getLogger("a"), alias = log;
      alias.debug("GONE"); log["trace"]("GONE"); log.info("STAYS");
      new Logger().debug("GONE"); new all.Logger().fork().child({}).debug("GONE");
      renamed("GONE").debug("GONE"); log.child({ key: "GONE" }).debug("GONE");
      log.child({ key: next("STAYS") }).debug("GONE");
      (await import("spanlog")).getLogger().debug("GONE");
      createRequire(import.meta.url)("spanlog").getLogger().debug("GONE");
      { using sw = log.stopwatch("STAYS"); sw.log.debug("GONE"); sw.set({}).log.debug("GONE"); }
      log.time("a", (sw) => sw.log.time("b", {}, async function ({ log: inner }) { inner.debug("GONE"); }));
      let late; late = getLogger(); late = late.child({}); late ??= log; late?.debug("GONE");
      (flag ? log : undefined)?.debug("GONE"); (log as Logger)!.debug("GONE"); (<Logger>log).debug("GONE");
      function make(name: string) { return getLogger(name); }
      make("STAYS").debug("GONE");
      hoisted.debug("GONE"); { var hoisted = log; }`,
  }));

test("other loggers, and names that may hold one", async () => {
  const output = await check({
    "main.cjs": `const { getLogger } = require("spanlog");
      const other = require("other");
      const log = getLogger();
      log.debug("GONE");
      console.debug("STAYS"); other.debug("STAYS"); other.getLogger().debug("STAYS"); other.child({}).info("STAYS");
      function a(log) { log.debug("STAYS"); }
      function b({ log = getLogger() }) { log.debug("STAYS"); }
      function c() { log.debug("STAYS"); if (x) { var log = other; } }
      function d(getLogger) { getLogger().debug("STAYS"); }
      function e(own) { own.debug("STAYS"); var own = log; }
      function f(first = other.debug("STAYS")) { var other = log; }
      function g() { { function log() {} } log.debug("STAYS"); }
      function h(require) { require("spanlog").getLogger().debug("STAYS"); }
      (function log() { log.debug("STAYS"); });
      (class log { static m() { log.debug("STAYS"); } });
      { log.debug("STAYS"); const log = other; }
      try { x(); } catch (log) { log.debug("STAYS"); }
      for (const log of x) log.debug("STAYS");
      switch (log.debug("GONE")) { case 1: let log; log.debug("STAYS"); }
      let changed = log; changed.debug("STAYS"); function change() { [changed] = x; }
      let looped = log; for (looped of x) looped.debug("STAYS");
      (x ? log : console).debug("STAYS"); (x || log).debug("STAYS");
      const held = { log }; held.log.debug("STAYS");
      other.time("a", (sw) => sw.log.debug("STAYS"));
      async function later() { return log; } later().debug("STAYS");
      let ring = ring2, ring2 = ring; ring.debug("STAYS");
      log.debug("STAYS"); // spanlog-ignore
      // spanlog-ignore: needed in the field
      log.debug("STAYS");
      log.debug("GONE");`,
  });
  expect(output).not.toContain("$spanlog");
});

test("a replaced method, and names beside eval", async () => {
  await check({ "main.js": `${HEAD}const log = getLogger(); log.debug = spy; log.debug("STAYS"); log.trace("GONE");` });
  await check({ "main.js": `${HEAD}let log = getLogger(); eval("log = console"); log.debug("STAYS");` });
});

test("class fields", () =>
  check({
    "main.ts": `${HEAD}
      import { Base } from "./base";
      class A {
        a = getLogger(); #b = this.a.child({}); static c = getLogger(); private readonly d: Logger;
        arrow = () => this.a.debug("GONE");
        static { this.c.debug("GONE"); }
        constructor() { this.d = new Logger(); }
        get e() { return this.#b; }
        m() {
          this.#b.debug("GONE"); A.c.debug("GONE"); this.d.debug("GONE"); this.e.debug("GONE");
          const { a } = this, self = this; a.debug("GONE"); self.a.debug("GONE");
          this.c.debug("STAYS");
          return [function () { this.a.debug("STAYS"); }, { m() { this.a.debug("STAYS"); } }];
        }
      }
      new A().a.debug("GONE");
      class Inherits extends Base { m() { this.log.debug("GONE"); } }
      class SameName { a = console; m() { this.a.debug("STAYS"); } }
      class Given { f = getLogger(); constructor(f) { this.f = f; } m() { this.f.debug("STAYS"); } }
      class Parameter { constructor(private g = getLogger()) {} m() { this.g.debug("STAYS"); } }
      class Injected { @inject h = getLogger(); m() { this.h.debug("STAYS"); } }
      class Merged { i = getLogger(); constructor(o) { Object.assign(this, o); } m() { this.i.debug("STAYS"); } }
      class Parent { j = getLogger(); m() { this.j.debug("STAYS"); } }
      class Child extends Parent { j = console; }
      class Set { k = getLogger(); m() { this.k.debug("STAYS"); } }
      new Set().k = console;
      class Empty { l = null; m() { (this.l ?? getLogger()).debug("STAYS"); } }
      class Own extends Logger { debug() {} }
      new Own().debug("STAYS");`,
    "base.ts": `${HEAD}export abstract class Base { protected log = getLogger(); }`,
  }));

test("loggers from other modules", () =>
  check({
    "main.ts": `
      import main, { log, foreign, make, again, space, deep, missing, getLogger } from "./barrel";
      import * as all from "./log.js";
      import whole from "./whole.cjs";
      import { one, two } from "./object.cjs";
      import compiled = require("./compiled.cjs");
      import { log as dependency } from "dependency";
      main.debug("GONE"); log.debug("GONE"); make().debug("GONE"); again.debug("GONE"); space.log.debug("GONE");
      deep.debug("GONE"); all.log.debug("GONE"); getLogger().debug("GONE");
      whole.debug("GONE"); one.debug("GONE"); compiled.log.debug("GONE"); require("./whole.cjs").debug("GONE");
      foreign.debug("STAYS"); two.debug("STAYS"); dependency.debug("STAYS"); all.changing.debug("STAYS");`,
    "barrel/index.ts": `export * from "./ring"; export * from "../log"; export * as space from "../log";
      export { default, log as again } from "../log"; export { getLogger } from "spanlog";`,
    "barrel/ring.ts": `export * from "./index"; import { log } from "../log"; export const deep = log.child({});`,
    "log.ts": `${HEAD}export const log = getLogger(), foreign = console; export default log.fork();
      export function make() { return log.child({}); }
      export let changing = log; export const change = (to) => { changing = to; };`,
    "whole.cjs": `module.exports = require("spanlog").getLogger();`,
    "object.cjs": `const one = require("spanlog").getLogger(); module.exports = { one, two: console };`,
    "compiled.cjs": `Object.defineProperty(exports, "__esModule", { value: true }); exports.log = void 0;
      const spanlog_1 = require("spanlog"); exports.log = (0, spanlog_1.getLogger)("a"); exports.log.debug("GONE");`,
    "node_modules/dependency/index.js": `${HEAD}export const log = getLogger(); log.debug("STAYS");`,
  }));

test("loggers that the option names", () =>
  check(
    {
      "main.js": `import base, { log, create, other } from "@shop/logging"; import { picked } from "./src/pick.js";
        base.debug("GONE"); log.child({}).debug("GONE"); create("a").debug("GONE"); picked.debug("GONE");
        other.debug("STAYS"); create.debug("STAYS");`,
      "src/pick.js": "export const picked = container.get();",
    },
    { loggers: { "@shop/logging": ["default", "log", "create()"], "./src/pick": ["picked"] } },
  ));

test("stopwatches with a level", () =>
  check({
    "main.js": `${HEAD}const log = getLogger(), LEVEL = "trace", QUIET = { level: "debug" };
      log.stopwatch("GONE", { a: "GONE" }, { level: "debug", warnAfter: "GONE" });
      log.time("GONE", undefined, { level: LEVEL }, () => use("STAYS"));
      log.time("STAYS", {}, QUIET, use);
      log.stopwatch("STAYS", {}, { level: "info" }); log.stopwatch("STAYS", { level: "debug" });
      log.stopwatch("STAYS", {}, { level: "debug", ...more }); log.stopwatch("STAYS", {}, { level: chosen });
      log.stopwatch("STAYS", {}, { level: flag ? "debug" : undefined }); log.stopwatch("STAYS", ...more, QUIET);`,
  }));

test("current syntax", () =>
  check({
    "main.tsx": `${HEAD}import "./legacy.ts"; import data from "./data.json" with { type: "json" };
      const log = getLogger();
      export @sealed class A<const T> { @watch accessor x = log.debug("GONE"); static #y?: T; }
      export const f = async <T extends object>(x: T) => { await using r = open(x satisfies object); log.debug("GONE"); };
      enum E { a } namespace N { export const log = console; log.debug("STAYS"); }
      export const view = <A<string> onClick={() => log.debug("GONE", data)} {...log.debug("GONE")}>log.debug("STAYS")</A>;`,
    "legacy.ts": `${HEAD}@Injectable() export class B { constructor(@Inject(X) private x: X) { getLogger().debug("GONE"); } }`,
    "data.json": "{}",
    "tsconfig.json": `{ "compilerOptions": { "experimentalDecorators": true } }`,
  }));

describe("the active level", () => {
  const calls = (...words) =>
    HEAD +
    ["trace", "info", "error", "assert", "critical"]
      .map((method, at) => `getLogger().${method}("${words[at]}");`)
      .join("\n");

  test("is trace by default", () =>
    check({ "main.js": calls("STAYS", "STAYS", "STAYS", "STAYS", "STAYS") }, { activeLevel: undefined }));

  test("may be off", () => check({ "main.js": calls("GONE", "GONE", "GONE", "GONE", "GONE") }, { activeLevel: "off" }));

  test("comes from the environment first", async ({ onTestFinished }) => {
    onTestFinished(() => vi.unstubAllEnvs());
    vi.stubEnv("SPANLOG_ACTIVE_LEVEL", "WARNING");
    await check({ "main.js": calls("GONE", "GONE", "STAYS", "STAYS", "STAYS") }, { activeLevel: "trace" });
    vi.stubEnv("SPANLOG_ACTIVE_LEVEL", "wran");
    await expect(check({ "main.js": "" })).rejects.toThrow(/SPANLOG_ACTIVE_LEVEL must be.*"wran"/);
  });

  test("follows the last glob that matches", () =>
    check(
      {
        "main.js": `import "./db/a.js"; import "./db/b.js"; import "./deep/er/named.js";`,
        "db/a.js": calls("STAYS", "STAYS", "STAYS", "STAYS", "STAYS"),
        "db/b.js": calls("GONE", "GONE", "GONE", "GONE", "STAYS"),
        "deep/er/named.js": calls("STAYS", "STAYS", "STAYS", "STAYS", "STAYS"),
      },
      { overrides: { "./db/**": "trace", "**/b.js": "critical", "named.js": "all" } },
    ));
});

test("verify lists each kind of call that it has to leave", async () => {
  const dir = project({
    "main.js": `${HEAD}const log = getLogger();
log[level]("a");
list.forEach(log.debug.bind(log));
log?.debug("a").then;
log.stopwatch(...rest, {}, { level: "debug" });
given.time("a", {}, { level: "trace" }, run);
console.debug("a"); settings.debug; log.debug(other.debug("inside a removed call")); given.time("a", run);
other.debug("a"); // spanlog-ignore
const quiet = { level: "debug" }; Object.assign(quiet, given); log.time("a", {}, quiet, run);`,
  });
  const error = await bundlers.esbuild(dir, "main.js", { activeLevel: "info", verify: true }).catch((thrown) => thrown);
  expect(error.errors[0].text.split("\n").slice(1, -1)).toEqual([
    "  main.js:3:5: log[level] (the level is computed)",
    "  main.js:4:18: log.debug (the method is not called directly)",
    "  main.js:5:6: log?.debug (the call cannot be changed safely)",
    "  main.js:6:5: log.stopwatch (a spread argument hides the positions of the arguments)",
    "  main.js:7:7: given.time (not known to be a spanlog logger)",
    "  main.js:10:68: log.time (its options could be changed elsewhere)",
  ]);
});

test.each([
  [{ activelevel: "info" }, 'did you mean "activeLevel"'],
  [{ overrides: { "a/**": "loud" } }, 'overrides["a/**"] must be a level'],
  [{ overrides: ["a"] }, "overrides must be an object"],
  [{ lazy: "yes" }, "lazy must be true or false"],
  [{ loggers: { a: "log" } }, 'loggers["a"] must be an array of strings'],
  ["info", "must be an object of options"],
])("refuses %j", (options, message) => expect(bundlers.esbuild("/", "", options)).rejects.toThrow(message));
