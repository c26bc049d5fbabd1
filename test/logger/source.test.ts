import { mkdirSync, writeFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { transformSync } from "esbuild";
import { describe, expect, test } from "vitest";
import { memoryLogger } from "../support/memory.ts";
import { jsonLines, startCommand, tempProject } from "../support/process.ts";

const MAKE = "new Logger({ source: true })";
const ESM = `import { Logger } from "spanlog"; const log = ${MAKE};`;
const CJS = `const { Logger } = require("spanlog"); const log = ${MAKE};`;

/** Runs the first of `files`, and gives the sources of its records. */
async function sourcesOf(files, { nodeArgs = [], cwd = "." } = {}) {
  const dir = tempProject();
  for (const [name, text] of Object.entries({ "package.json": "{}", ...files })) {
    mkdirSync(dirname(join(dir, name)), { recursive: true });
    writeFileSync(join(dir, name), text);
  }
  const args = [...nodeArgs, join(dir, Object.keys(files)[0])];
  const { code, stdout, stderr } = await startCommand(process.execPath, args, {
    cwd: cwd === "/" ? cwd : join(dir, cwd),
  }).done;
  expect(code, stderr).toBe(0);
  return jsonLines(stdout).map(({ source }) => source && Object.values(source).join(" "));
}

test.each([
  ["mjs", ESM],
  ["cjs", CJS],
])("names the file, line and function in a .%s file", async (extension, head) => {
  const file = `src/a (b) é%20.${extension}`;
  const sources = await sourcesOf({
    [file]: `${head}
      log.info("top");
      function plain() { log.info("a"); }
      class Cart { constructor() { log.info("a"); } add() { log.time("a", () => {}); } get sum() { log.assert(false); } }
      const shop = {}; shop.pay = async () => { await 0; log.info("a"); };
      plain(); const cart = new Cart(); cart.add(); cart.sum; shop.pay();
      ["a"].forEach(log.info, log);`,
  });
  expect(sources).toEqual(["2", "3 plain", "4 Cart", "4 add", "4 sum", "7", "5 pay"].map((end) => `${file} ${end}`));
});

describe.each([[[]], [["--enable-source-maps"]]])("with the flags %j", (nodeArgs) => {
  const source = `${ESM}\ninterface A {\n  a: 1;\n}\nfunction pay(): void {\n  log.info("a");\n}\nconst refund = async (a?: A) => log.info("a", a);\npay(); pay(); refund();\nlog.info("top");`;
  const expected = ["6 pay", "6 pay", "8 refund", "10"].map((end) => `src/pay.ts ${end}`);
  const compile = (options) =>
    transformSync(source, { loader: "ts", minify: true, sourcefile: "../src/pay.ts", format: "esm", ...options });

  test("follows an inline map through minified names", async () => {
    expect(await sourcesOf({ "out/a.mjs": compile({ sourcemap: "inline" }).code }, { nodeArgs })).toEqual(expected);
  });

  test("follows a map file with a source root", async () => {
    const { code, map } = compile({ sourcemap: true, format: "cjs", sourcefile: "pay.ts", sourceRoot: "../../src/" });
    const files = { "out/a.cjs": `${code}//# sourceMappingURL=maps/a.map\n`, "out/maps/a.map": map };
    expect(await sourcesOf(files, { nodeArgs })).toEqual(expected);
  });

  test("names the file itself if its map is missing or broken", async () => {
    const code = (name) => `${ESM}\nlog.info("a");\n//# sourceMappingURL=${name}.map`;
    const files = { "a.mjs": `import "./b.mjs";${code("a")}`, "b.mjs": code("b"), "b.map": "{" };
    expect(await sourcesOf(files, { nodeArgs })).toEqual(["b.mjs 2", "a.mjs 2"]);
  });
});

test.each([
  ["a hook that returns call sites", "Error.prepareStackTrace = (_, sites) => sites"],
  ["a hook that returns other text", 'Error.prepareStackTrace = () => "nothing"'],
  ["a hook that throws", "Error.prepareStackTrace = () => { throw 1; }"],
  ["a limit of zero", "Error.stackTraceLimit = 0"],
  ["a frozen Error", "Object.freeze(Error)"],
])("works with, and leaves alone, %s", async (_, change) => {
  const code = `${ESM} ${change}; const { prepareStackTrace, stackTraceLimit } = Error;
    const cart = { add() { log.info("a"); } }; cart.add();
    if (Error.prepareStackTrace !== prepareStackTrace || Error.stackTraceLimit !== stackTraceLimit) process.exit(1);`;
  expect(await sourcesOf({ "a.mjs": code })).toEqual(["a.mjs 2 add"]);
});

test("takes the maps that a test runner keeps in memory", () => {
  const { log, records } = memoryLogger({ source: true });
  const [, line] = /source\.test\.ts:(\d+)/.exec(log.info("a") ?? new Error().stack);
  expect(records[0].source).toEqual({ file: "test/logger/source.test.ts", line: Number(line) });
});

test.each([".", "src", "/"])("gives paths from the project when run in %s", async (cwd) => {
  const files = {
    "src/a.cjs": `${CJS} log.info("a"); require("dependency");`,
    "node_modules/dependency/package.json": "{}",
    "node_modules/dependency/index.js": `${CJS} log.info("a");`,
  };
  expect(await sourcesOf(files, { cwd })).toEqual(["src/a.cjs 1", "node_modules/dependency/index.js 1"]);
});

test("a filter chooses the levels, and the plugin's location comes first", () => {
  const { log, records } = memoryLogger({ source: "error" });
  log.info("a");
  log.error("a");
  log.error({ $spanlogSource: { file: "given.ts", line: 1 } }, "a");
  expect(records.map(({ source }) => source?.file)).toEqual([undefined, "test/logger/source.test.ts", "given.ts"]);
});
