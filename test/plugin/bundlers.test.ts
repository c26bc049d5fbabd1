import { readFileSync } from "node:fs";
import { join } from "node:path";
import { context, transformSync } from "esbuild";
import { describe, expect, onTestFinished, test } from "vitest";
import * as plugins from "../../src/plugin/index.ts";
import { jsonLines } from "../support/process.ts";
import { built, bundlers, project, runBuilt, writeFiles } from "./support.ts";

const SHOP = {
  "src/log.ts": `import { getLogger } from "spanlog";
export const log = getLogger("shop");
`,
  "src/dump.ts": `console.error("dump.ts loaded");
export const dump = (): string => { throw new Error("evaluated"); };
`,
  "src/db.js": `import { log } from "./log.ts";
export function query() {
  log.trace("kept by override");
}
`,
  "src/cart.tsx": `import { log } from "@/log.ts";
import { dump } from "./dump.ts";

interface Item { name: string }
const h = (tag: string, _: unknown, ...children: unknown[]) => tag + children.length;

export class Cart {
  readonly #log = log.child({ part: "cart" });
  addItem(item: Item) {
    this.#log.debug(
      "GONE in a field {}",
      dump(),
    );
    this.#log.info("added {}", item.name, <b>{log.trace("GONE in JSX")}</b>);
  }
}
`,
  "src/main.ts": `import { Cart } from "./cart.tsx";
import { query } from "./db.js";
import { log } from "./log.ts";

type Unused = { line: "that the compiler drops" };
function checkout(): void {
  new Cart().addItem({ name: "tea" });
  query();
  const total = log.time("GONE name", { key: "GONE attribute" }, { level: "debug" }, (sw) => {
    sw.log.debug("GONE in a stopwatch");
    return sw.elapsed >= 0 ? 42 : 0;
  });
  log.time("charge", { total }, () => {});
  console.debug('{"msg":"console"}');
  log.debug("GONE last"); console.error(new Error("mapped").stack);
}
checkout();
`,
};

describe.each(Object.keys(bundlers))("%s", (name) => {
  const build = bundlers[name];

  test("removes calls, locates those that stay and keeps stack traces right", async () => {
    const dir = project(SHOP);
    await build(dir, "src/main.ts", {
      activeLevel: "info",
      lazy: true,
      verify: true,
      overrides: { "src/db.*": "trace" },
    });
    expect(built(dir)).not.toContain("GONE");

    const { code, stdout, stderr } = await runBuilt(dir, {
      nodeArgs: ["--enable-source-maps"],
      env: { SPANLOG_LEVEL: "trace" },
    });
    expect(code, stderr).toBe(0);
    const charge = { file: "src/main.ts", line: 13, function: "checkout" };
    expect(jsonLines(stdout).map(({ msg, source, total }) => [msg, source, total])).toEqual(
      expect.arrayContaining([
        ["added tea b1", { file: "src/cart.tsx", line: 14, function: "addItem" }, undefined],
        ["kept by override", { file: "src/db.js", line: 3, function: "query" }, undefined],
        ["charge started", charge, 42],
        ["charge", charge, 42],
        ["console", undefined, undefined],
      ]),
    );
    expect(jsonLines(stdout)).toHaveLength(5);
    expect(stderr).toContain("dump.ts loaded");
    expect(stderr).toMatch(/Error: mapped\n.*checkout.*src\/main\.ts:15:/);
    // The test's own webpack loader drops the map that it is given, which costs the column and not the line.
    if (name !== "webpack") expect(stderr).toContain("src/main.ts:15:41");
  });

  test("verify lists what is left in every file", async () => {
    const dir = project({
      "src/a.js": `import { b } from "./b.js";\nexport const a = (log) => log.debug("a");\na(b);`,
      "src/b.js": `export function b(log) {\n  log.trace("b");\n  log.info("fine");\n}`,
    });
    const error = await build(dir, "src/a.js", { activeLevel: "info", verify: true }).catch((thrown) => thrown);
    expect(error.message).toContain("src/a.js:2:31: log.debug (not known to be a spanlog logger)");
    expect(error.message).toContain("src/b.js:2:7: log.trace");
    expect(error.message).not.toContain("log.info");
  });

  test("refuses a misspelt level", async () => {
    await expect(build(project({}), "a.js", { activeLevel: "inof" })).rejects.toThrow(
      /activeLevel must be a level.*"inof"/,
    );
  });
});

test("source: true finds the same places in each kind of source map", async () => {
  const main = `import { Logger } from "spanlog";\n\ntype A = 1;\nexport function pay(): void {\n  new Logger({ source: true }).info("x");\n}\npay();`;
  for (const build of Object.values(bundlers)) {
    const dir = project({ "src/main.ts": main });
    await build(dir, "src/main.ts", { source: false });
    const { stdout } = await runBuilt(dir);
    expect(jsonLines(stdout)[0].source, build.name).toEqual({ file: "src/main.ts", line: 5, function: "pay" });
  }
});

describe("code that was compiled before the plugin sees it", () => {
  const source = `import { getLogger } from "spanlog";\n\ninterface A {\n  a: 1;\n}\nconst log = getLogger();\nlog.debug("GONE");\nlog.info("x");\nconsole.error(new Error().stack);`;
  const compiled = (more) => transformSync(source, { loader: "ts", sourcemap: true, ...more });

  async function check(dir) {
    expect(built(dir)).not.toContain("GONE");
    const { stdout, stderr } = await runBuilt(dir, { nodeArgs: ["--enable-source-maps"] });
    expect(jsonLines(stdout)[0].source).toEqual({ file: "src/main.ts", line: 8 });
    expect(stderr).toContain("src/main.ts:9:");
  }

  test("on disk, with a source map", async () => {
    const { code, map } = compiled({ sourcefile: "../src/main.ts" });
    const dir = project({ "lib/main.js": `${code}//# sourceMappingURL=main.js.map\n`, "lib/main.js.map": map });
    await bundlers.esbuild(dir, "lib/main.js", { activeLevel: "info", lazy: true });
    await check(dir);
  });

  test("by a load hook", async () => {
    const dir = project({ "src/main.ts": source });
    const loader = { name: "loader", load: (id) => compiled({ sourcefile: id }) };
    await bundlers.rollup(dir, "src/main.ts", { activeLevel: "info" }, { plugins: [loader] });
    await check(dir);
  });
});

test("a rebuild sees that an imported logger is no longer spanlog's", async () => {
  const dir = project({ "log.ts": SHOP["src/log.ts"], "main.js": `import { log } from "./log";\nlog.debug("text");` });
  const builder = await context({
    absWorkingDir: dir,
    entryPoints: ["main.js"],
    bundle: true,
    write: false,
    external: ["spanlog"],
    plugins: [plugins.esbuild({ activeLevel: "info" })],
  });
  onTestFinished(() => builder.dispose());
  expect((await builder.rebuild()).outputFiles[0].text).not.toContain('"text"');
  writeFiles(dir, { "log.ts": "export const log = console;" });
  expect((await builder.rebuild()).outputFiles[0].text).toContain('log.debug("text")');
});

test("webpack's cache does not serve another level's output", async () => {
  const dir = project({ "main.js": `import { getLogger } from "spanlog";\ngetLogger().debug("the text");` });
  const more = { cache: { type: "filesystem", cacheDirectory: join(dir, "cache") } };
  await bundlers.webpack(dir, "main.js", { activeLevel: "trace" }, more);
  expect(built(dir)).toContain("the text");
  await bundlers.webpack(dir, "main.js", { activeLevel: "info" }, more);
  expect(built(dir)).not.toContain("the text");
});

test("esbuild's choice of loader holds", async () => {
  const dir = project({
    "main.js": `import { getLogger } from "spanlog";\nexport default <a>{getLogger().debug("GONE")}</a>;`,
  });
  await bundlers.esbuild(dir, "main.js", { activeLevel: "info" }, { loader: { ".js": "jsx" } });
  expect(built(dir)).not.toContain("GONE");
  expect(JSON.parse(readFileSync(join(dir, "out/app.mjs.map"), "utf8")).sources).toEqual(["../main.js"]);
});

test("Vite's development server transforms, and only warns for verify", async () => {
  const { createLogger, createServer } = await import("vite");
  const dir = project({ ...SHOP, "src/a.js": `import { log } from "./log";\nlog.debug("GONE");\nother.debug("x");` });
  const warnings = [];
  const server = await createServer({
    root: dir,
    configFile: false,
    customLogger: { ...createLogger("silent"), warn: (text) => warnings.push(text) },
    server: { middlewareMode: true, ws: false, watch: null },
    optimizeDeps: { noDiscovery: true },
    plugins: [plugins.vite({ activeLevel: "info", verify: true })],
  });
  onTestFinished(() => server.close());
  expect((await server.environments.ssr.transformRequest("/src/a.js")).code).not.toContain("GONE");
  expect(warnings.join()).toContain("src/a.js:3:7: other.debug");
});

test("a file that does not parse is left to the bundler, with a warning", async () => {
  const dir = project({ "main.js": "log.debug(1 +);" });
  const error = await bundlers.esbuild(dir, "main.js", {}).catch((thrown) => thrown);
  expect(error.errors[0].text).toContain('Unexpected ")"');
  expect(error.warnings[0].text).toMatch(/main\.js was left as it is/);
});

test("one esbuild plugin keeps two builds apart", async () => {
  const dir = project({ "a.js": 'other.debug("a");', "b.js": "" });
  const more = { write: false, plugins: [plugins.esbuild({ activeLevel: "info", verify: true })] };
  const results = await Promise.allSettled(["a.js", "b.js"].map((entry) => bundlers.esbuild(dir, entry, {}, more)));
  expect(results.map(({ status }) => status)).toEqual(["rejected", "fulfilled"]);
});
