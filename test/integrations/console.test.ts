import { readFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { captureConsole } from "../../src/index.ts";
import { jsonLines, run, tempDir } from "../support/process.ts";

const IMPORTS = `import { captureConsole, configure, ConsoleSink, getLogger, onError } from "spanlog";`;

test("calls become records with the console's own text, printed once", async () => {
  const { stdout, stderr } = await run(`${IMPORTS}
    captureConsole();
    console.log("%s has %d%% of %j%c!", "ann", "50", { a: [1] }, "color: red", 7n, undefined);
    console.log("{braces} and 100% stay", "{}");
    console.info("user", { id: 1, deep: { a: { b: { c: { d: 1 } } } } });
    console.log({ a: 1 }, { a: 2 });
    console.log();
    console.warn("\\x1b[33mcoloured\\x1b[0m");
    console.error("failed:", new TypeError("first", { cause: "why" }), new Error("second"));
    console.assert(false, "so");
    console.count("n");`);
  expect(stderr).toBe("");
  expect(jsonLines(stdout)).toMatchObject([
    { level: "info", logger: "console", msg: 'ann has 50% of {"a":[1]}! 7 undefined' },
    { msg: "{braces} and 100% stay {}" },
    { msg: "user", id: 1, deep: { a: { b: { c: { d: 1 } } } } },
    { msg: '{"a":1}', a: 2 },
    { msg: "" },
    { level: "warn", msg: "coloured" },
    {
      level: "error",
      msg: expect.stringMatching(/^failed: TypeError: first .*Error: second.* at /),
      err: { type: "TypeError", cause: "why" },
    },
    { level: "warn", msg: "Assertion failed: so" },
    { msg: "n: 1" },
  ]);
});

test("secrets reach neither a record nor the screen, by any method", async () => {
  const file = join(tempDir(), "app.log");
  const code = `${IMPORTS}
    configure({ redact: ["pin"] });
    captureConsole();
    const user = { name: "ann", password: "s3cret", card: { pin: "s3cret" } };
    console.log(user, "and", user);
    console.log("%s %o %O %j %d", user, user, user, user, user);
    for (const method of ["debug", "dir", "dirxml", "trace"]) console[method](user);
    console.table([user]);
    console.error(Object.assign(new Error("no"), user));`;
  const { stdout, stderr } = await run(code, { env: { SPANLOG_FILE: file } });
  const written = readFileSync(file, "utf8");
  expect(stdout + stderr + written).not.toContain("s3cret");
  expect(stdout).toMatch(/│ 'ann' │ '\[redacted\]'/);
  expect(stderr).toMatch(/^Trace: .*ann/s);
  expect(jsonLines(written)).toHaveLength(6);
});

test("what no sink prints, the console prints, in order with direct writes", async () => {
  const { stdout } = await run(`${IMPORTS}
    const restore = captureConsole();
    console.log("one");
    process.stdout.write("two\\n");
    console.debug("three %d", 3);
    configure({ loggers: { default: { sinks: [] } } });
    console.log("four");
    configure();
    restore();
    console.log("five");`);
  expect(stdout).toMatch(/^\{.*"msg":"one"\}\ntwo\nthree 3\nfour\nfive\n$/);
});

test("a sink or an error handler may use the console", async () => {
  const { stdout, stderr } = await run(`${IMPORTS}
    const sinks = [
      { write: ({ message }) => console.log("sink", message), flush: () => console.log("flushed") },
      { write({ message }) { if (message === "two") setTimeout(() => console.log("later", message)); } },
      { write({ message }) { if (message === "three") throw new Error("full"); } },
    ];
    configure({ loggers: { default: { sinks } }, onError: (error) => console.error(error.cause.message) });
    captureConsole();
    getLogger().info("one");
    console.log("two");
    getLogger().info("three");
    console.log(1, { get noisy() { console.log("getter"); return 1; } });`);
  const lines = stdout.trimEnd().split("\n");
  const expected = ["sink one", "sink two", "sink three", "getter", "sink 1", "later two"];
  expect(lines.filter((line) => line !== "flushed")).toEqual(expected);
  expect(stderr).toBe("full\n");
});

test("captures nest, and the last restore puts the console back", () => {
  const { log } = console;
  const [first, second] = [captureConsole(), captureConsole()];
  first();
  first();
  expect(console.log).not.toBe(log);
  second();
  expect(console.log).toBe(log);
  expect(() => captureConsole({ logger: console })).toThrow("captureConsole.logger must be a Logger");
});
