// Jest in its default CommonJS mode, which has its own module loader and its own `process`.
import { describe, expect, test } from "vitest";
import { startReceiver } from "../support/receiver.ts";
import { fakeTimerTests } from "./fake-timers.ts";
import { bodies, messages, project, records, runTool, spanNames } from "./support.ts";

const JEST = ["jest", "--no-watchman", "--testTimeout=30000"];
const WARNING = /spanlog:|warn|did not exit|failed to exit|torn down/i;

const JAVASCRIPT = {
  extension: "js",
  imports: `const spanlog = require("spanlog"); const { capture } = require("spanlog/testing");`,
  config: {},
};
const TYPESCRIPT = {
  extension: "ts",
  imports: `import * as spanlog from "spanlog"; import { capture } from "spanlog/testing";`,
  config: {
    "jest.config.json": { preset: "ts-jest" },
    "tsconfig.json": {
      compilerOptions: {
        module: "commonjs",
        target: "es2022",
        strict: true,
        esModuleInterop: true,
        skipLibCheck: true,
        types: ["jest", "node"],
      },
    },
  },
};

describe.each([
  ["plain Jest", JAVASCRIPT],
  ["ts-jest", TYPESCRIPT],
])("%s", (_, { extension, imports, config }) => {
  const testFile = (name, body) => ({
    [`${name}.test.${extension}`]: `${imports}\ntest("${name}", async () => { ${body} });`,
  });

  async function jest(files, env, args = []) {
    const { stdout, stderr } = await runTool(project({ ...config, ...files }), [...JEST, ...args], env);
    expect(stderr).not.toMatch(WARNING);
    return stdout;
  }

  test("logs to stdout, and captures records and spans", async () => {
    const body = `
      const log = spanlog.getLogger("app");
      log.info("before");
      const { records, spans } = await capture(() =>
        log.time("charge", async () => log.error("order {id} failed", new Error("declined"), { id: 42, tags: ["a"] })),
      );
      expect(records).toMatchObject([
        { message: "order 42 failed", attributes: { id: 42, tags: ["a"] }, error: { message: "declined" } },
      ]);
      expect(spans).toMatchObject([{ name: "charge", spanId: records[0].spanId }]);
      log.info("after");`;
    expect(messages(await jest(testFile("app", body)))).toEqual(["before", "after"]);
  });

  test.each([
    ["one process", "--runInBand"],
    ["worker processes", "--maxWorkers=2"],
  ])("exports after flush(), from two test files in %s", async (_, option) => {
    const receiver = await startReceiver();
    const exporting = (name) =>
      testFile(
        name,
        `const log = spanlog.getLogger("app");
        log.time("${name}", () => log.info("${name}"));
        expect((await spanlog.flush()).logs).toMatchObject({ queued: 0, spooled: 0, dropped: 0 });`,
      );
    await jest({ ...exporting("a"), ...exporting("b") }, receiver.env, [option]);
    expect(bodies(receiver).sort()).toEqual(["a", "b"]);
    expect(spanNames(receiver).sort()).toEqual(["a", "b"]);
  });

  test("loads config files", async () => {
    const body = `
      for (const file of ["spanlog.toml", "spanlog.yaml"]) {
        spanlog.loadConfig(file);
        spanlog.getLogger("app").debug(file, { pin: 1234, code: 5678 });
      }`;
    const stdout = await jest({
      "spanlog.toml": `redact = ["pin"]\n[loggers.default]\nlevel = "debug"\n`,
      "spanlog.yaml": "redact: [code]\nloggers:\n  default:\n    level: debug\n",
      ...testFile("app", body),
    });
    expect(records(stdout)).toMatchObject([
      { msg: "spanlog.toml", pin: "[redacted]", code: 5678 },
      { msg: "spanlog.yaml", pin: 1234, code: "[redacted]" },
    ]);
  });

  test("keeps one runtime across jest.resetModules()", async () => {
    const receiver = await startReceiver();
    const body = `
      spanlog.configure({ redact: ["pin"] });
      spanlog.getLogger("app").info("before", { pin: 1234 });
      jest.resetModules();
      const again = require("spanlog");
      again.getLogger("app").info("after", { pin: 1234 });
      expect(capture(() => again.getLogger("app").info("captured")).records).toHaveLength(1);
      expect((await again.flush()).logs.delivered).toBe(2);`;
    expect(messages(await jest(testFile("app", body), receiver.env))).toEqual(["before", "after"]);
    expect(receiver.logs.map(({ attributes }) => attributes.pin)).toEqual(["[redacted]", "[redacted]"]);
  });
});

describe.each([
  ["jest.useFakeTimers() after the import", {}, "jest.useFakeTimers();"],
  ["fake timers enabled globally", { fakeTimers: { enableGlobally: true } }, ""],
])("%s", (_, config, enable) => {
  fakeTimerTests(JEST, (body) => ({
    "jest.config.json": config,
    "app.test.js": `
      const assert = require("node:assert/strict");
      const { connect } = require("node:net");
      const spanlog = require("spanlog");
      const clock = {
        count: jest.getTimerCount,
        runAll: jest.runAllTimers,
        setTime: jest.setSystemTime,
        restore: jest.useRealTimers,
      };
      test("app", async () => { ${enable} ${body} });`,
  }));
});
