// The bare SDK. The variant "otlp" has queues that lose nothing, and "defaults" has the stock ones.
import { context, propagation, SeverityNumber } from "@opentelemetry/api";
import { AsyncLocalStorageContextManager } from "@opentelemetry/context-async-hooks";
import { OTLPLogExporter } from "@opentelemetry/exporter-logs-otlp-proto";
import { OTLPTraceExporter } from "@opentelemetry/exporter-trace-otlp-proto";
import { BatchLogRecordProcessor, LoggerProvider } from "@opentelemetry/sdk-logs";
import { BatchSpanProcessor, TracerProvider } from "@opentelemetry/sdk-trace";

export function providers(variant) {
  const roomy = variant === "otlp";
  const queue = roomy ? { maxQueueSize: 1e7 } : {};
  // A flush of spans starts all its requests at once, and the exporter fails those past its limit.
  const spans = new OTLPTraceExporter(roomy ? { concurrencyLimit: 1e4, timeoutMillis: 6e4 } : {});
  context.setGlobalContextManager(new AsyncLocalStorageContextManager());
  return {
    logs: new LoggerProvider({
      processors: [new BatchLogRecordProcessor({ exporter: new OTLPLogExporter(), ...queue })],
    }),
    traces: new TracerProvider({ spanProcessors: [new BatchSpanProcessor({ exporter: spans, ...queue })] }),
  };
}

export function open(variant) {
  const { logs, traces } = providers(variant);
  const [logger, tracer] = [logs.getLogger("bench"), traces.getTracer("bench")];
  return {
    info: (body, attributes) =>
      logger.emit({ body, attributes, severityNumber: SeverityNumber.INFO, severityText: "INFO" }),
    time: (name, attributes, work) =>
      tracer.startActiveSpan(name, { attributes }, (span) => {
        try {
          return work();
        } finally {
          span.end();
        }
      }),
    timeAsync: (name, attributes, work) =>
      tracer.startActiveSpan(name, { attributes }, (span) => work().finally(() => span.end())),
    async instrumentHttp() {
      const { W3CTraceContextPropagator } = await import("@opentelemetry/core");
      const { HttpInstrumentation } = await import("@opentelemetry/instrumentation-http");
      propagation.setGlobalPropagator(new W3CTraceContextPropagator());
      new HttpInstrumentation().setTracerProvider(traces);
    },
    close: () => Promise.all([logs.shutdown(), traces.shutdown()]),
  };
}
