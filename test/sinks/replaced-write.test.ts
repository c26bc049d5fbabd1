// Programs and tools that replace process.stdout.write or a method of the console.
import { expect, test } from "vitest";
import { messages } from "../config/support.ts";
import { run } from "../support/process.ts";

const LOG = `import { AsyncSink, captureConsole, ConsoleSink, getLogger, Logger } from "spanlog";
  const log = getLogger();
  const original = process.stdout.write.bind(process.stdout);`;

test("a replacement gets each line at once, for as long as it is in place", async () => {
  const { stdout, stderr } = await run(`${LOG}
    const seen = [];
    log.info("before");
    process.stdout.write = (text) => seen.push(text);
    log.info("one");
    new Logger({ sinks: [new AsyncSink({ sink: new ConsoleSink() })] }).info("two");
    delete process.stdout.write;
    log.info("after");
    process.stderr.write(seen.join(""));`);
  expect([messages(stdout), messages(stderr)]).toEqual([
    ["before", "after"],
    ["one", "two"],
  ]);
});

test("spanlog's own messages go through a replaced process.stderr.write", async () => {
  const { stdout } = await run(
    `${LOG} process.stderr.write = original; log.child({}).fork({ sinks: [] }).info("{}{}", 1);`,
  );
  expect(stdout).toMatch(/^spanlog: the template/);
});

test("lines that a replacement passes on survive a full pipe and process.exit", async () => {
  const { stdout } = await run(`${LOG}
    process.stdout.write = (...args) => original(...args);
    for (let n = 0; n < 50000; n++) log.info("line");
    process.exit();`);
  expect(messages(stdout)).toHaveLength(50_000);
});

test.each([
  ["only logs", "log.info(text.trim())", ["a", "b", "c"]],
  [
    "logs and passes the text on",
    "{ new Logger({ sinks: [] }).info(text); return original(text); }",
    ["a", "printed", "c"],
  ],
])("a replacement that %s makes no loop, and no line is lost or doubled", async (name, body, expected) => {
  const text = name === "only logs" ? "b" : '{"msg":"printed"}';
  const { stdout, stderr } = await run(`${LOG}
    process.stdout.write = (text) => ${body};
    log.info("a"); await log.flush(); console.log('${text}'); log.info("c");`);
  expect([messages(stdout), stderr]).toEqual([expected, ""]);
});

test("a console wrapper from before the capture sees each call, redacted, and the line is printed once", async () => {
  const { stdout, stderr } = await run(`${LOG}
    const seen = [];
    for (const method of ["log", "error", "debug"]) {
      const print = console[method];
      console[method] = (...args) => { seen.push([method, ...args]); print(...args); };
    }
    captureConsole();
    console.log("a", { password: "x" }); console.error("b"); console.debug('{"msg":"c"}');
    process.stderr.write(JSON.stringify(seen));`);
  expect(messages(stdout)).toEqual(["a", "b", "c"]);
  expect(JSON.parse(stderr)).toEqual([
    ["log", "a", { password: "[redacted]" }],
    ["error", "b"],
    ["debug", '{"msg":"c"}'],
  ]);
});

test("an earlier console wrapper that logs gives one record", async () => {
  const { stdout } = await run(`${LOG} console.log = (text) => log.info(text); captureConsole(); console.log("a");`);
  expect(messages(stdout)).toEqual(["a"]);
});
