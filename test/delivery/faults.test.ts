// The faults in the README's table, on every protocol.
import { describe, expect, test } from "vitest";
import { run, start, until } from "../support/process.ts";
import { PROTOCOLS } from "../support/receiver.ts";
import { distinct, expectExactly, PRELUDE, range, setting, sorted, spoolFiles } from "./support.ts";

const keep = ({ attributes }) => ({ attributes });

describe.each(PROTOCOLS)("over %s", (protocol) => {
  test("100,000 records in one tick, then a clean shutdown", async () => {
    const { receiver, env, spool } = await setting({ protocol, keep });
    const { stdout, stderr } = await run(
      `${PRELUDE} emit(0, 20000); emitLogs(20000, 100000); print(await shutdown());`,
      { env },
    );
    expect(stderr).toBe("");
    expect(JSON.parse(stdout)).toMatchObject({ logs: { delivered: 100_000 }, spans: { delivered: 20_000 } });
    expect(receiver.logs.length).toBe(100_000);
    expect(sorted(receiver.logs).every((n, index) => n === index)).toBe(true);
    expect(receiver.spans.length).toBe(20_000);
    expect(spoolFiles(spool)).toEqual([]);
  });

  test.each([
    ["the script just ends", "", 0],
    ["process.exit(1)", "process.exit(1);", 1],
    ["an uncaught throw", "setTimeout(() => { throw new Error('boom'); });", 1],
    ["an unhandled rejection", "Promise.reject(new Error('boom'));", 1],
  ])("1,000 records, then %s", async (_, ending, code) => {
    const { receiver, env, spool } = await setting({ protocol });
    const result = await run(`${PRELUDE} emit(0, 1000); ${ending}`, { env });
    expect(result.code).toBe(code);
    expectExactly(receiver, 1000);
    expect(spoolFiles(spool)).toEqual([]);
  });

  test.each(["SIGTERM", "SIGINT"])("1,000 records, then %s", async (signal) => {
    const { receiver, env } = await setting({ protocol });
    const app = start(`${PRELUDE} emit(0, 1000); print("ready"); stayAlive();`, { env });
    await app.printed("ready");
    app.child.kill(signal);
    expect(await app.done).toMatchObject({ code: null, signal, stderr: "" });
    expectExactly(receiver, 1000);
  });
});

test("a receiver that is down for 20 s of a 24 s run gets everything, within 5 s of its return", async () => {
  const script = `${PRELUDE}
    const began = Date.now();
    for (let n = 0; n < 12000; await sleep(10)) emit(n, (n = Math.min(12000, Math.floor((Date.now() - began) / 2))));
    await new Promise((resolve) => process.stdin.on("end", resolve).resume());`;
  const outage = async (protocol) => {
    const { receiver, env, spool } = await setting({ protocol, keep });
    const app = start(script, { env });
    await until(() => receiver.logs.length > 500);
    await receiver.stop();
    await new Promise((resolve) => setTimeout(resolve, 20_000));
    expect(spoolFiles(spool).length).toBeGreaterThan(0);
    await receiver.start();
    const back = Date.now();
    const first = await until(() => receiver.requests.find(({ time }) => time >= back));
    expect(first.time - back).toBeLessThan(5000);
    await until(() => [receiver.logs, receiver.spans].every((items) => items.length >= 12_000));
    app.child.stdin.end();
    const { stderr } = await app.done;
    expect(distinct(receiver.logs)).toEqual(range(0, 12_000));
    expect(distinct(receiver.spans)).toEqual(range(0, 12_000));
    expect(stderr.match(/cannot send log records/g)).toHaveLength(1);
    expect(spoolFiles(spool)).toEqual([]);
  };
  await Promise.all(PROTOCOLS.map(outage));
}, 90_000);

test("a million records in one tick all arrive, with the process under 300 MiB", async () => {
  let count = 0;
  let sum = 0;
  const respond = ({ items }) => {
    count += items.length;
    for (const { attributes } of items.splice(0)) sum += attributes.n;
  };
  const { env } = await setting({ respond });
  const script = `${PRELUDE}
    for (let n = 0; n < 1e6; n++) log.info("order placed", { n, user: "ada", total: 19.99, gift: false });
    print({ ...(await shutdown()), mib: process.resourceUsage().maxRSS / 1024 });`;
  const { logs, mib } = JSON.parse((await run(script, { env })).stdout);
  expect(logs).toMatchObject({ accepted: 1e6, delivered: 1e6 });
  expect([count, sum]).toEqual([1e6, (1e6 * (1e6 - 1)) / 2]);
  expect(mib).toBeLessThan(300);
}, 180_000);
