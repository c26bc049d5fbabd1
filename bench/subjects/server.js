// Each request makes one span and two records. The records go to a file and over OTLP.
import { createServer } from "node:http";
import { record } from "../workloads.js";

const SET_UPS = {
  none: () => ({ time: (_name, _attributes, work) => work(), info() {}, close() {} }),

  async spanlog() {
    const { configure, FileSink, getLogger, OtelSink, shutdown } = await import("spanlog");
    configure({
      loggers: { default: { sinks: [new FileSink({ path: "out.log" }), new OtelSink()] }, spans: { level: "off" } },
    });
    const [log, spans] = [getLogger("bench"), getLogger("spans")];
    return {
      time: (...args) => spans.time(...args),
      info: (message, attributes) => log.info(message, attributes),
      close: shutdown,
    };
  },

  async pino() {
    const [sdk, pino] = await Promise.all([import("./sdk.js"), import("./pino.js")]);
    const [file, otlp] = [await pino.open("traced"), sdk.open("otlp")];
    // Straight to the SDK, which is cheaper than pino's transport or its instrumentation.
    const info = (message, attributes) => {
      file.info(message, attributes);
      otlp.info(message, attributes);
    };
    return { time: otlp.time, info, close: () => Promise.all([file.close(), otlp.close()]) };
  },
};

const { time, info, close } = await SET_UPS[process.argv[2]]();
let orders = 0;
const server = createServer((request, response) =>
  time("POST /orders", { "url.path": request.url }, () => {
    const order = record(orders++);
    info("order received", order);
    response.setHeader("content-type", "application/json").end(JSON.stringify(order));
    info("order placed", order);
  }),
).listen(0, "127.0.0.1", () => console.log(String(server.address().port)));

process.on("SIGUSR2", async () => {
  await close();
  process.exit();
});
