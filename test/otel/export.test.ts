import { describe, expect, test } from "vitest";
import { jsonLines, run } from "../support/process.ts";
import { PROTOCOLS, startReceiver } from "../support/receiver.ts";

const EXAMPLE = `
  import { getLogger, shutdown } from "spanlog";
  const log = getLogger("checkout");
  log.info("order {orderId} placed", { orderId: 42, total: 19.99, tags: ["a"], gift: false });
  log.error("payment failed", Object.assign(new TypeError("declined", { cause: "no funds" }), { code: "E_CARD" }));
  await log.time("charge card", { orderId: 42, password: "hunter2" }, { kind: "client" }, async (sw) => {
    await null;
    log.info("authorised");
    sw.lap("asked");
    { using inner = sw.log.stopwatch("render"); inner.fail(new RangeError("no ink")); }
  });
  await shutdown();
`;

describe.each(["durable", "standard"])("%s delivery", (delivery) => {
  test.each(PROTOCOLS)("maps records and stopwatches onto OTLP over %s", async (protocol) => {
    const receiver = await startReceiver({ protocol });
    const env = {
      ...receiver.env,
      SPANLOG_DELIVERY: delivery,
      OTEL_SERVICE_NAME: "shop",
      OTEL_RESOURCE_ATTRIBUTES: "team=a%20b",
    };
    const { stdout, stderr } = await run(EXAMPLE, { env });
    expect(stderr).toBe("");

    expect(receiver.logs.map((log) => log.body)).toEqual(["order 42 placed", "payment failed", "authorised"]);
    const [order, failure, inside] = receiver.logs;
    expect(order).toMatchObject({ scope: "checkout", severityNumber: 9, severityText: "INFO" });
    expect(order.resource).toMatchObject({ "service.name": "shop", team: "a b" });
    expect(order.attributes).toEqual({
      "message.template": "order {orderId} placed",
      orderId: 42,
      total: 19.99,
      tags: ["a"],
      gift: false,
    });
    expect(order.timeUnixNano).toMatch(/^\d{16}000$/);
    expect(new Date(Number(order.timeUnixNano.slice(0, 13))).toISOString()).toBe(jsonLines(stdout)[0].time);
    expect(failure.severityNumber).toBe(17);
    expect(failure.attributes).toMatchObject({
      "exception.type": "TypeError",
      "exception.message": "declined",
      "exception.code": "E_CARD",
    });
    expect(failure.attributes["exception.stacktrace"]).toMatch(/^TypeError: declined\n {4}at .*Caused by: no funds$/s);

    const [render, charge] = receiver.spans;
    expect(charge).toMatchObject({ name: "charge card", kind: 3, attributes: { orderId: 42, password: "[redacted]" } });
    expect(charge.events.map((event) => event.name)).toEqual(["asked"]);
    expect(inside).toMatchObject({ traceId: charge.traceId, spanId: charge.spanId });
    expect(render).toMatchObject({ parentSpanId: charge.spanId, status: { code: 2, message: "no ink" } });
    expect(render.events[0].attributes["exception.type"]).toBe("RangeError");
    expect(
      jsonLines(stdout)
        .map((line) => line.msg)
        .slice(3),
    ).toEqual(["render", "charge card"]);
  });
});
