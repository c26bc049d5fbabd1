import { expect, test } from "vitest";
import { jsonLines, run } from "../support/process.ts";
import { startReceiver } from "../support/receiver.ts";

const APP = `
  import { context, logs, trace } from "@opentelemetry/api";
  import { getLogger, stats } from "spanlog";
  const log = getLogger("app");
  function work(name) {
    for (const level of ["info", "warn"]) log[level](name + " " + level);
    for (const severityNumber of [12, 13]) logs.getLogger("library").emit({ body: name + " " + severityNumber, severityNumber });
  }
  work("outside");
  for (const [name, traceFlags] of [["sampled", 1], ["unsampled", 0]]) {
    const ids = { traceId: "12".repeat(16), spanId: "34".repeat(8), traceFlags, isRemote: true };
    context.with(trace.setSpanContext(context.active(), ids), () => log.time("span", () => work(name)));
  }
  process.stderr.write(String(stats().logs.dropped));`;

const all = (name) => ["info", "warn", 12, 13].map((level) => `${name} ${level}`);

test.each(["durable", "standard"])(
  "SPANLOG_UNSAMPLED_LEVEL filters the export of traces that were not sampled, with %s delivery",
  async (SPANLOG_DELIVERY) => {
    const receiver = await startReceiver();
    const { stdout, stderr } = await run(APP, {
      env: { ...receiver.env, SPANLOG_DELIVERY, SPANLOG_UNSAMPLED_LEVEL: "warn" },
    });
    expect(receiver.logs.map(({ body }) => body).sort()).toEqual(
      [...all("outside"), ...all("sampled"), "unsampled warn", "unsampled 13"].sort(),
    );
    expect(jsonLines(stdout).map(({ msg }) => msg)).toContain("unsampled info");
    expect(stderr).toBe("0");
  },
);

test("by default all their records are exported", async () => {
  const receiver = await startReceiver();
  await run(APP, { env: receiver.env });
  expect(receiver.logs.map(({ body }) => body).sort()).toEqual(["outside", "sampled", "unsampled"].flatMap(all).sort());
});
