import { readFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { project, runTool, tools } from "./support.ts";

const { exports } = JSON.parse(readFileSync(join(tools, "node_modules/spanlog/package.json"), "utf8"));
const entryPoints = Object.keys(exports)
  .filter((path) => !path.endsWith(".json"))
  .map((path) => path.replace(".", "spanlog"));

/** The expected errors show that the types are not `any`. */
const USE_EVERY_ENTRY_POINT = `
  ${entryPoints.map((name, index) => `export * as entry${index} from "${name}";`).join("\n")}
  import { getLogger, type Logger } from "spanlog";
  import { vite } from "spanlog/plugin";
  import { capture } from "spanlog/testing";
  export const log: Logger = getLogger("app");
  export const use = (logger: Logger): string => capture(() => logger.info("hello")).records[0].message;
  // @ts-expect-error
  getLogger(1);
  // @ts-expect-error
  capture(1);
  // @ts-expect-error
  vite(1);`;

const ONE_FILE = { "app.ts": USE_EVERY_ENTRY_POINT };
const BOTH_FORMATS = {
  "library.cts": USE_EVERY_ENTRY_POINT,
  "app.mts": `${USE_EVERY_ENTRY_POINT}
    import * as library from "./library.cjs";
    library.use(log);
    use(library.log);`,
};

test("the compiler is TypeScript 5", async () => {
  expect((await runTool(project({}), ["tsc", "--version"])).stdout).toMatch(/^Version 5\./);
});

test.each([
  ["node10", "commonjs", ONE_FILE],
  ["node16", "node16", BOTH_FORMATS],
  ["bundler", "esnext", ONE_FILE],
])("every entry point type-checks with moduleResolution %s", async (moduleResolution, module, files) => {
  const options = { target: "es2022", strict: true, skipLibCheck: false, noEmit: true, types: ["node"] };
  const tsconfig = { compilerOptions: { ...options, module, moduleResolution }, files: Object.keys(files) };
  await runTool(project({ ...files, "tsconfig.json": tsconfig }), ["tsc"]);
});
