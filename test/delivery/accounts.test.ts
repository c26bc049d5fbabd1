import fc from "fast-check";
import { expect, test } from "vitest";
import { jsonLines, run } from "../support/process.ts";
import { PROTOCOLS } from "../support/receiver.ts";
import { distinct, expectBalanced, numbers, PRELUDE, range, reported, setting, spoolFiles } from "./support.ts";

const ANSWERS = {
  busy: { status: 503 },
  broken: { status: 500 },
  unauthorized: { status: 401 },
  forbidden: { status: 403 },
  invalid: { status: 400 },
  partial: { rejected: 1 },
  tooLarge: { status: 413, message: "too large" },
  reset: "reset",
  hang: "hang",
};
const FAULTS = ["ok", "ok", "ok", "restart", ...Object.keys(ANSWERS)];
const oneRun = fc.record({
  bursts: fc.array(fc.integer({ min: 1, max: 700 }), { minLength: 1, maxLength: 4 }),
  isKilled: fc.boolean(),
});
const scenario = fc.record({
  protocol: fc.constantFrom(...PROTOCOLS),
  faults: fc.array(fc.constantFrom(...FAULTS), { minLength: 6, maxLength: 12 }),
  runs: fc.array(oneRun, { minLength: 1, maxLength: 3 }),
  memory: fc.constantFrom("20K", "32M"),
});

test.each(fc.sample(scenario, { seed: 20, numRuns: 8 }))(
  "the accounts add up under random faults, kills and restarts: %#",
  async (plan) => {
    const { receiver, env, spool } = await setting({ protocol: plan.protocol });
    const faults = [...plan.faults];
    const refused = { logs: new Set(), traces: new Set() };
    receiver.respond = ({ signal, items }) => {
      const fault = faults.shift();
      const isAllLost = fault === "invalid" || (fault === "tooLarge" && items.length === 1);
      for (const n of numbers(isAllLost ? items : items.slice(0, fault === "partial" ? 1 : 0))) refused[signal].add(n);
      if (fault !== "restart") return ANSWERS[fault];
      void receiver.stop().then(() => setTimeout(receiver.start, 150));
      return "hang";
    };

    let total = 0;
    const more = {
      SPANLOG_MAX_MEMORY: plan.memory,
      SPANLOG_MAX_REQUEST_SIZE: "32K",
      OTEL_EXPORTER_OTLP_TIMEOUT: "700",
    };
    for (const { bursts, isKilled } of [...plan.runs, { bursts: [] }]) {
      const steps = bursts.map((size) => {
        total += size;
        return `emit(${total - size}, ${total}); print(stats()); print(await flush({ timeout: 150 }));`;
      });
      const ending = isKilled
        ? `while (stats().logs.queued + stats().spans.queued) await sleep(5); print(stats()); process.kill(process.pid, "SIGKILL");`
        : `print(await shutdown({ timeout: ${bursts.length > 0 ? 100 : 40_000} }));`;
      const { stdout, stderr } = await run(`${PRELUDE} ${steps.join("")} ${ending}`, { env: { ...env, ...more } });
      const snapshots = jsonLines(stdout);
      for (const snapshot of snapshots) expectBalanced(snapshot);
      for (const [name, { accepted, queued, dropped, rejected, recovered }] of Object.entries(snapshots.at(-1))) {
        expect([accepted, queued, dropped, recovered.dropped]).toEqual([bursts.reduce((a, b) => a + b, 0), 0, 0, 0]);
        if (!isKilled)
          expect(reported(stderr, "rejected", name === "logs" ? "log records" : name)).toBe(
            rejected + recovered.rejected,
          );
      }
    }

    for (const [items, lost] of [
      [receiver.logs, refused.logs],
      [receiver.spans, refused.traces],
    ])
      expect([...new Set([...distinct(items), ...lost])].sort((a, b) => a - b)).toEqual(range(0, total));
    expect(spoolFiles(spool)).toEqual([]);
  },
  90_000,
);

test("standard delivery counts and reports what it loses", async () => {
  const { receiver, env } = await setting();
  const { stdout, stderr } = await run(`${PRELUDE} emit(0, 3000); print(await shutdown());`, {
    env: { ...env, SPANLOG_DELIVERY: "standard" },
  });
  const figures = JSON.parse(stdout);
  expectBalanced(figures);
  expect(figures.logs).toMatchObject({
    delivered: receiver.logs.length,
    dropped: 3000 - receiver.logs.length,
    queued: 0,
  });
  expect(figures.spans).toMatchObject({
    delivered: receiver.spans.length,
    dropped: 3000 - receiver.spans.length,
    queued: 0,
  });
  expect(stderr).toContain(`dropped ${figures.logs.dropped} log records`);
});

test("standard delivery flushes at a natural end, and reports a failed export", async () => {
  const { receiver, env } = await setting({
    respond: ({ signal }) => (signal === "traces" ? { status: 401 } : undefined),
  });
  const script = `${PRELUDE} setUp({ otel: { delivery: "standard" }, onError: (error) => print(error.message) }); emit(0, 10);`;
  const { stdout } = await run(script, { env });
  expect(numbers(receiver.logs)).toEqual(range(0, 10));
  expect(stdout).toMatch(/dropped 10 spans: export to .*\/v1\/traces failed: 401/);
});
