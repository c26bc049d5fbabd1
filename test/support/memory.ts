import { Logger } from "../../src/index.ts";

/** A logger that passes every level into `records`, and its faults into `errors`. */
export function memoryLogger(options = {}) {
  const records = [];
  const errors = [];
  const log = new Logger({
    name: "test",
    level: "all",
    sinks: [{ write: (record) => void records.push(record) }],
    onError: (error) => errors.push(error),
    ...options,
  });
  return { log, records, errors, messages: () => records.map((record) => record.message) };
}
