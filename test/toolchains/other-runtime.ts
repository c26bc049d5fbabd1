// The README's example and delivery table, at default settings, for a runtime other than Node.
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { distinct, numbers, range } from "../delivery/support.ts";
import { root, until } from "../support/process.ts";
import { startReceiver } from "../support/receiver.ts";
import { bodies, messages, project, spanNames, startTool } from "./support.ts";

const COMMON = `
  import { writeSync } from "node:fs";
  import process from "node:process";
  const ready = () => writeSync(2, "ready\\n");
  const stayAlive = () => setInterval(() => {}, 1000);`;
const WITH_SPANLOG = `${COMMON}
  import { getLogger, shutdown } from "spanlog";
  const log = getLogger("app");
  const emit = (from, to) => { for (let n = from; n < to; n++) log.info("record", { n }); };`;
const WITHOUT_SPANLOG = `${COMMON} const emit = () => {};`;

/** Defines the cases for the runtime that `command` starts. */
export function runtimeTests(command, env) {
  const start = (source, receiver) =>
    startTool(project({ "app.mjs": source }), [...command, "app.mjs"], { ...env, ...receiver.env });

  /** Runs a script to its end, and sends SIGTERM if it calls `ready()`. */
  async function ending(source, receiver) {
    const { child, output, done } = start(source, receiver);
    const hasEnded = () => child.exitCode !== null || child.signalCode !== null;
    await until(() => hasEnded() || /^ready$/m.test(output.stderr));
    child.kill("SIGTERM");
    await until(hasEnded);
    return done;
  }

  test("the README's example", async () => {
    const receiver = await startReceiver();
    const [, example] = /^```ts\n(.*?)^```/ms.exec(readFileSync(join(root, "README.md"), "utf8"));
    const { code, stdout, stderr } = await ending(example, receiver);
    expect([code, stderr]).toEqual([0, ""]);
    const records = ["order 42 placed", "retry 2 of 5", "payment failed", "authorised"];
    expect(messages(stdout)).toEqual([...records, "charge card", "render invoice"]);
    expect(bodies(receiver)).toEqual(records);
    expect(spanNames(receiver)).toEqual(["charge card", "render invoice"]);
    expect(receiver.logs[3].spanId).toBe(receiver.spans[0].spanId);
  });

  test("100,000 records in one tick, then a shutdown", async () => {
    const receiver = await startReceiver({ keep: ({ attributes }) => ({ attributes }) });
    const { code, stderr } = await start(`${WITH_SPANLOG} emit(0, 100000); await shutdown();`, receiver).done;
    expect([code, stderr]).toEqual([0, ""]);
    expect([receiver.logs.length, distinct(receiver.logs).length]).toEqual([100_000, 100_000]);
  });

  test.each([
    ["a natural end", "emit(0, 1000);", { code: 0 }],
    ["process.exit(1)", "emit(0, 1000); process.exit(1);", { code: 1 }],
    ["an uncaught error", "emit(0, 1000); setTimeout(() => { throw new Error('boom'); });", { code: 1 }],
    ["an unhandled rejection", "emit(0, 1000); Promise.reject(new Error('boom'));", { code: 1 }],
    ["SIGTERM", "emit(0, 1000); stayAlive(); ready();", { signal: "SIGTERM" }],
    ["a natural end with an exit listener", "emit(0, 5); process.on('exit', () => emit(5, 1000));", { code: 0 }],
    [
      "process.exit(3) with an exit listener",
      "emit(0, 5); process.on('exit', () => emit(5, 1000)); process.exit(3);",
      { code: 3 },
    ],
    [
      "a SIGTERM that the application handles",
      `emit(0, 5);
      stayAlive();
      process.on("SIGTERM", () => setTimeout(() => { emit(5, 1000); process.exit(7); }, 100));
      ready();`,
      { code: 7 },
    ],
  ])("1,000 records arrive at %s, and the process ends as it does without spanlog", async (_, script, status) => {
    const receiver = await startReceiver();
    expect(await ending(WITHOUT_SPANLOG + script, receiver)).toMatchObject(status);
    const { code, signal, stdout, stderr } = await ending(WITH_SPANLOG + script, receiver);
    expect.soft({ code, signal }, stderr).toMatchObject(status);
    expect.soft(messages(stdout).filter((message) => message === "record").length, "lines printed").toBe(1000);
    expect(numbers(receiver.logs).length, "records exported").toBe(1000);
    expect(numbers(receiver.logs)).toEqual(range(0, 1000));
    if (script.includes("boom")) expect(stderr).toContain("boom");
  });

  test("records made while the receiver is down arrive when it is back", async () => {
    const receiver = await startReceiver();
    const app = start(`${WITH_SPANLOG} emit(0, 500); process.stdin.on("data", () => emit(500, 1000));`, receiver);
    await until(() => receiver.logs.length >= 500);
    await receiver.stop();
    app.child.stdin.write("more");
    await app.printed("cannot send log records");
    await receiver.start();
    await until(() => distinct(receiver.logs).length >= 1000);
    app.child.stdin.end();
    expect(await app.done).toMatchObject({ code: 0 });
    expect(distinct(receiver.logs)).toEqual(range(0, 1000));
  });
}
