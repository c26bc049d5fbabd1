import fc from "fast-check";
import { expect, test } from "vitest";
import { jsonLines, run } from "../support/process.ts";
import { PROTOCOLS } from "../support/receiver.ts";
import { distinct, expectBalanced, numbers, PRELUDE, range, setting, spoolFiles } from "./support.ts";

const FAULTS = ["ok", "ok", "busy", "reset", "hang", "refuse", "partial", "tooLarge", "restart"];
const scenario = fc.record({
  protocol: fc.constantFrom(...PROTOCOLS),
  faults: fc.array(fc.constantFrom(...FAULTS), { minLength: 6, maxLength: 14 }),
  runs: fc.array(fc.array(fc.integer({ min: 1, max: 700 }), { minLength: 1, maxLength: 4 }), {
    minLength: 1,
    maxLength: 2,
  }),
  memory: fc.constantFrom("20K", "32M"),
});

test.each(fc.sample(scenario, { seed: 20, numRuns: 6 }))(
  "the accounts add up under random faults and restarts: %#",
  async (plan) => {
    const { receiver, env, spool } = await setting({ protocol: plan.protocol });
    const faults = [...plan.faults];
    const refused = { logs: new Set(), traces: new Set() };
    receiver.respond = ({ signal, items }) => {
      const fault = faults.shift();
      const lost =
        fault === "refuse" || (fault === "tooLarge" && items.length === 1)
          ? items
          : fault === "partial"
            ? items.slice(0, 1)
            : [];
      for (const n of numbers(lost)) refused[signal].add(n);
      if (fault === "restart") {
        void receiver.stop().then(() => setTimeout(receiver.start, 150));
        return "hang";
      }
      const answers = {
        busy: { status: 503 },
        refuse: { status: 403 },
        partial: { rejected: 1 },
        tooLarge: { status: 413, message: "too large" },
      };
      return fault === "reset" || fault === "hang" ? fault : answers[fault];
    };

    let total = 0;
    const settled = { logs: 0, spans: 0 };
    const more = {
      SPANLOG_MAX_MEMORY: plan.memory,
      SPANLOG_MAX_REQUEST_SIZE: "32K",
      OTEL_EXPORTER_OTLP_TIMEOUT: "700",
    };
    for (const bursts of [...plan.runs, []]) {
      const steps = bursts.map((size) => {
        total += size;
        return `emit(${total - size}, ${total}); print(stats()); print(await flush({ timeout: 150 }));`;
      });
      const ending = `print(await shutdown({ timeout: ${bursts.length > 0 ? 100 : 40_000} }));`;
      const snapshots = jsonLines(
        (await run(`${PRELUDE} ${steps.join("")} ${ending}`, { env: { ...env, ...more } })).stdout,
      );
      for (const snapshot of snapshots) expectBalanced(snapshot);
      for (const [name, { accepted, queued, dropped, delivered, rejected, recovered }] of Object.entries(
        snapshots.at(-1),
      )) {
        expect([accepted, queued, dropped, recovered.dropped]).toEqual([bursts.reduce((a, b) => a + b, 0), 0, 0, 0]);
        settled[name] += delivered + rejected + recovered.delivered + recovered.rejected;
      }
    }

    for (const [items, lost, count] of [
      [receiver.logs, refused.logs, settled.logs],
      [receiver.spans, refused.traces, settled.spans],
    ]) {
      expect([...new Set([...distinct(items), ...lost])].sort((a, b) => a - b)).toEqual(range(0, total));
      // More, where a run ended in the middle of a batch that it had split.
      expect(count).toBeGreaterThanOrEqual(total);
    }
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
