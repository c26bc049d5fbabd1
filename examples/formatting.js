// Message templates, hex dumps and patterns. Run: node examples/formatting.js
import { ConsoleSink, Logger, PatternFormatter, Stopwatch, toHex } from "spanlog";

const sink = new ConsoleSink({ formatter: new PatternFormatter("[%H:%M:%S.%e] [%^%-7l%$] %v") });
const log = new Logger({ name: "demo", sinks: [sink] });
const stopwatch = new Stopwatch();

log.info("padded {:08d}, in hex {0:#x}, in binary {0:#b}", 42);
log.info("|{:<8}|{:*^8}|{:>8.2f}|", "left", "mid", Math.PI);
log.warn("order {orderId} costs {total:.2f}", { orderId: 7, total: 19.5 });
log.info("request:{:a}", toHex("GET /health HTTP/1.1\r\n", 16));

// spdlog-rs's spelling, and a field of your own.
const flags = { region: () => "eu-west" };
sink.formatter = new PatternFormatter("{time} {^{level}} {$region} {payload} {attributes}", { utc: true, flags });
log.info("done after {:.3f}s", stopwatch, { user: "Ada L" });
