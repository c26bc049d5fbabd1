// Sinks that wrap, keep and count. Run: node examples/sinks.js
import { ConsoleSink, DedupSink, Logger, PatternFormatter, RateLimitSink, RingBufferSink } from "spanlog";

const formatter = new PatternFormatter("[%^%l%$] %v");
const limited = new RateLimitSink({ sinks: [new ConsoleSink({ formatter })], limit: 2, window: "1m" });
const recent = new RingBufferSink({ size: 2, formatter });

// A sink of your own needs only `write`.
const counter = {
  level: "warn",
  count: 0,
  write() {
    this.count++;
  },
};

const log = new Logger({ sinks: [new DedupSink({ sinks: [limited], window: "1m" }), recent, counter] });
for (let n = 0; n < 50; n++) log.warn("disk almost full");
for (let n = 1; n <= 50; n++) log.info("cache miss for key {}", n);
await log.flush();

console.log(`${counter.count} warnings; last lines: ${recent.lines().join(", ")}`);
