// What the tests send to a Collector: the example shop, and spans and metrics with chosen ids and times.
import { randomBytes } from "node:crypto";
import { expect } from "vitest";
import { startCommand } from "../support/process.ts";

/** Places the shop's three orders, of which the last fails. */
export async function runShop(env) {
  const { code, stderr } = await startCommand(process.execPath, ["examples/shop/demo.ts"], { env }).done;
  expect({ code, stderr }).toEqual({ code: 0, stderr: "" });
}

async function post(collector, signal, request) {
  const response = await fetch(`http://127.0.0.1:${collector.ports.http}/v1/${signal}`, {
    method: "POST",
    headers: { "content-type": "application/json" },
    body: JSON.stringify(request),
  });
  expect(response.status, await response.text()).toBe(200);
}

export const newTraceId = () => randomBytes(16).toString("hex");

/** Posts spans, each `{ name, traceId, ms, failed }`, in one OTLP request from the service `orders`. */
export async function sendSpans(collector, spans, resource = {}) {
  const end = BigInt(Date.now()) * 1_000_000n;
  const encoded = spans.map(({ name, traceId = newTraceId(), ms = 1, failed = false }) => ({
    name,
    traceId,
    spanId: randomBytes(8).toString("hex"),
    kind: 1,
    startTimeUnixNano: String(end - BigInt(Math.round(ms * 1e6))),
    endTimeUnixNano: String(end),
    status: { code: failed ? 2 : 0 },
  }));
  const attributes = Object.entries({ "service.name": "orders", ...resource }).map(([key, stringValue]) => ({
    key,
    value: { stringValue },
  }));
  await post(collector, "traces", { resourceSpans: [{ resource: { attributes }, scopeSpans: [{ spans: encoded }] }] });
}

/** Posts one metric in OTLP's JSON form, for samples with chosen times. */
export const sendMetric = (collector, metric) =>
  post(collector, "metrics", { resourceMetrics: [{ scopeMetrics: [{ metrics: [metric] }] }] });
