import { once } from "node:events";
import pino from "pino";

const subject = (log, more) => ({
  info: (message, attributes) => log.info(attributes, message),
  debug: (message, attributes) => log.debug(attributes, message),
  error: (message, err, orderId) => log.error({ err, orderId }, message),
  template: (id, user, total) => log.info("order %d of %s came to %d", id, user, total),
  placed: (attributes) => log.info(attributes, "order %d placed", attributes.orderId),
  viaChild: (bound, message, attributes) => log.child(bound).info(attributes, message),
  child: (attributes) => subject(log.child(attributes), more),
  ...more,
});

/** Adds the active span's ids to each line, as pino's OpenTelemetry instrumentation does. */
async function tracing() {
  const { context, trace } = await import("@opentelemetry/api");
  const { AsyncLocalStorageContextManager } = await import("@opentelemetry/context-async-hooks");
  const { TracerProvider } = await import("@opentelemetry/sdk-trace");
  context.setGlobalContextManager(new AsyncLocalStorageContextManager());
  const mixin = () => {
    const { traceId, spanId } = trace.getActiveSpan().spanContext();
    return { trace_id: traceId, span_id: spanId };
  };
  return { mixin, inSpan: (work) => new TracerProvider().getTracer("bench").startActiveSpan("request", work) };
}

export async function open(variant) {
  // Without the pid and host name, which spanlog's lines do not have either.
  const options = { base: { logger: "bench" } };
  if (variant.startsWith("otlp")) {
    const roomy = { logRecordProcessorOptions: { processorConfig: { maxQueueSize: 1e7 } } };
    const transport = pino.transport({
      target: "pino-opentelemetry-transport",
      options: { loggerName: "bench", ...(variant === "otlp" && roomy) },
    });
    const log = pino(options, transport);
    await once(transport, "ready");
    const close = async () => {
      transport.ref();
      const closed = once(transport, "finish");
      transport.end();
      await closed;
      transport.unref();
    };
    return subject(log, { close });
  }
  const { mixin, inSpan } = variant === "traced" ? await tracing() : {};
  const destination = pino.destination({ dest: variant === "stdout" ? 1 : "out.log", sync: true, minLength: 2048 });
  return subject(pino({ ...options, mixin }, destination), { inSpan, close: () => destination.flushSync() });
}
