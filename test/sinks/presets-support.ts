import { record } from "../support/records.ts";

const message = "café\n<0>declined";
const stack = "PaymentError: declined\n    at charge (pay.js:8:9)";

/** The line breaks in this record's message and stack must not split a syslog message or a journal entry. */
export const FAILED_PAYMENT = record({
  level: "error",
  message,
  attributes: { order: 42 },
  error: { type: "PaymentError", message: "declined", stack },
});

/** Some of the fields that each JSON preset writes for `FAILED_PAYMENT`. */
export const PRESET_FIELDS = {
  gcp: { severity: "ERROR", message, order: 42, stack_trace: stack },
  ecs: { "log.level": "error", message, order: 42, error: { stack_trace: stack } },
  datadog: { status: "error", message, order: 42, error: { stack } },
  lambda: { level: "ERROR", message, order: 42, stackTrace: stack.split("\n") },
};
