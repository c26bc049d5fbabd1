import { ConsoleSink, configure, FileSink, getLogger, OtelSink, PatternFormatter, shutdown } from "spanlog";

const SINKS = {
  file: () => new FileSink({ path: "out.log" }),
  unsearched: () => new FileSink({ path: "out.log" }),
  pattern: () => new FileSink({ path: "out.log", formatter: new PatternFormatter() }),
  stdout: () => new ConsoleSink(),
  otlp: () => new OtelSink(),
};

const subject = (log) => ({
  info: (message, attributes) => log.info(message, attributes),
  debug: (message, attributes) => log.debug(message, attributes),
  error: (message, error, orderId) => log.error(message, error, { orderId }),
  template: (id, user, total) => log.info("order {} of {} came to {}", id, user, total),
  placed: (attributes) => log.info("order {orderId} placed", attributes),
  viaChild: (bound, message, attributes) => log.child(bound).info(message, attributes),
  numbered: (n) => log.info("order {} placed", n),
  child: (attributes) => subject(log.child(attributes)),
  // Filtered out, since its end line is not one of the records.
  inSpan: (work) => Object.assign(log.child({}), { level: "off" }).time("request", work),
  time: (name, attributes, work) => log.time(name, attributes, work),
  named: getLogger,
  close: shutdown,
});

export function open(variant) {
  const redactText = variant === "unsearched" ? false : undefined;
  configure({ redactText, loggers: { default: { sinks: [SINKS[variant]()] } } });
  return subject(getLogger("bench"));
}
