// The fake-timer cases, which run under each test runner.
import { once } from "node:events";
import { existsSync } from "node:fs";
import { createServer } from "node:net";
import { join } from "node:path";
import { expect, onTestFinished, test } from "vitest";
import { until } from "../support/process.ts";
import { startReceiver } from "../support/receiver.ts";
import { bodies, messages, project, spanNames, startTool, succeeds } from "./support.ts";

/**
 * Defines the cases for one runner. `files(body)` gives a project with one async test, which runs `body` under fake
 * timers and a fake Date. In scope are `assert`, `connect` of node:net, `spanlog`, and `clock` with `count()`,
 * `runAll()`, `setTime(ms)` and `restore()`.
 */
export function fakeTimerTests(command, files) {
  async function run(body, receiver) {
    // The inner test has no real timer to wait with. It sends a message here, and is told whether that has arrived.
    const server = createServer((socket) => {
      socket.on("error", () => {});
      socket.setEncoding("utf8").once("data", async (message) => {
        const arrived = () => (receiver ? bodies(receiver) : messages(app.output.stdout)).includes(message);
        socket.end(await until(arrived, 15_000).then(String, () => "false"));
      });
    });
    await once(server.listen(0, "127.0.0.1"), "listening");
    onTestFinished(() => void server.close());
    const source = `
      const arrives = (message) => new Promise((resolve) => {
        connect(${server.address().port}, "127.0.0.1").on("data", resolve).write(message);
      }).then((answer) => assert.equal(String(answer), "true", message + " did not arrive"));
      const log = spanlog.getLogger("app");
      ${body}
      process.getBuiltinModule("node:fs").writeFileSync("finished", "");`;
    const dir = project(files(source));
    const app = startTool(dir, command, receiver?.env);
    const { stdout, stderr } = await succeeds(app);
    // The exit code is not enough: a stall at exit can keep node:test from reporting a failure.
    expect(existsSync(join(dir, "finished")), stdout + stderr).toBe(true);
    expect(stderr).not.toMatch(/spanlog:|did not exit|torn down/);
    return messages(stdout);
  }

  test("a record under fake timers is printed, and does not stall later lines", async () => {
    const printed = await run(`
      log.info("first");
      log.info("second");
      await arrives("second");
      assert.equal(clock.count(), 0);
      log.info("third");
      clock.restore();
      log.info("fourth");
      await arrives("fourth");`);
    expect(printed).toEqual(["first", "second", "third", "fourth"]);
  });

  test("export sets no fake timer, and goes on while the fake clock stands still", async () => {
    const receiver = await startReceiver();
    await run(
      `log.time("work", () => log.info("first"));
      const pending = clock.count();
      clock.runAll();
      assert.equal(pending, 0);
      await arrives("first");
      assert.equal(clock.count(), 0);
      await spanlog.flush();`,
      receiver,
    );
    expect([bodies(receiver), spanNames(receiver)]).toEqual([["first"], ["work"]]);
  });

  test("shutdown() settles and delivers, through retries and jumps of the fake Date", async () => {
    const receiver = await startReceiver({
      respond: () => (receiver.requests.length <= 4 ? { status: 503 } : undefined),
    });
    await run(
      `spanlog.onError(() => {});
      log.time("work", () => log.info("first"));
      clock.setTime(Date.UTC(2100, 0));
      log.info("second");
      clock.setTime(0);
      const { logs, spans } = await spanlog.shutdown();
      assert.equal(logs.delivered, 2);
      assert.equal(spans.delivered, 1);
      assert.equal(clock.count(), 0);`,
      receiver,
    );
    expect([bodies(receiver).sort(), spanNames(receiver)]).toEqual([["first", "second"], ["work"]]);
  });
}
