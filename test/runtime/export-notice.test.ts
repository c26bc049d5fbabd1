import { expect, test } from "vitest";
import { run } from "../support/process.ts";
import { startReceiver } from "../support/receiver.ts";

const LOCAL = "loggers: { default: { sinks: [new NullSink()] } }";
const EXPORTING = "loggers: { default: { sinks: [new OtelSink()] } }";

test.each([
  [`configure({ otel, ${LOCAL} })`, /^spanlog: an OTLP endpoint is set, but no logger has an OtelSink.*\n$/],
  ["configure({ otel }); configure({ redact: ['pin'] })", /^spanlog: configure\(\) replaces the previous call.*\n$/],
  [`configure({ otel, ${EXPORTING} })`, /^$/],
  [`configure({ otel: { ...otel, logs: { exporters: ["none"] } }, ${LOCAL} })`, /^$/],
  [`configure({ ${LOCAL} })`, /^$/],
  ["configure({ otel }); configure()", /^$/],
  ["configure({ otel }); configure({ otel: {} })", /^$/],
])("%s prints %s", async (calls, expected) => {
  const { url } = await startReceiver();
  const code = `import { configure, NullSink, OtelSink } from "spanlog"; const otel = { endpoint: "${url}" }; ${calls};`;
  expect((await run(code)).stderr).toMatch(expected);
});
