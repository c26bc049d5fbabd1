// The service of the headline benchmark. A request makes a server span, one awaited timed step and three records, which go
// to a file and over OTLP. The third is the request's own line. spanlog also writes the stopwatch's line to the file.
import { writeSync } from "node:fs";
import { createRequire } from "node:module";
import { record } from "../workloads.js";

const SET_UPS = {
  none: () => ({ time: (_name, _attributes, work) => work(), info() {}, close() {} }),

  // It is started with `--import spanlog/register`.
  async spanlog() {
    const { configure, FileSink, getLogger, logRequests, OtelSink, shutdown } = await import("spanlog");
    configure({ loggers: { default: { sinks: [new FileSink({ path: "out.log" }), new OtelSink()] } } });
    const log = getLogger("bench");
    return {
      middleware: logRequests(),
      time: (name, attributes, work) => log.time(name, attributes, work),
      info: (message, attributes) => log.info(message, attributes),
      close: shutdown,
    };
  },

  async pino() {
    const [sdk, pino] = await Promise.all([import("./sdk.js"), import("./pino.js")]);
    const [file, otlp] = [await pino.open("traced"), sdk.open("otlp")];
    await otlp.instrumentHttp();
    // Straight to the SDK, which is cheaper than pino's transport or its instrumentation.
    const info = (message, attributes) => {
      file.info(message, attributes);
      otlp.info(message, attributes);
    };
    function middleware({ method, url }, response, next) {
      const began = performance.now();
      response.on("finish", () =>
        info(`${method} ${url} ${response.statusCode}`, {
          "http.request.method": method,
          "url.path": url,
          "http.response.status_code": response.statusCode,
          "http.server.request.duration": Math.round((performance.now() - began) * 1000) / 1e6,
        }),
      );
      next();
    }
    return { middleware, time: otlp.timeAsync, info, close: () => Promise.all([file.close(), otlp.close()]) };
  },
};

const { middleware = (_request, _response, next) => next(), time, info, close } = await SET_UPS[process.argv[2]]();
let orders = 0;

async function placeOrder(response) {
  const order = record(orders++);
  info("order received", order);
  await time("charge card", { orderId: order.orderId }, async () => {
    await null;
    info("card charged", order);
  });
  response.setHeader("content-type", "application/json").end(JSON.stringify(order));
}

// The official instrumentation patches the module when it is required.
const server = createRequire(import.meta.url)("node:http")
  .createServer((request, response) => middleware(request, response, () => placeOrder(response)))
  .listen(0, "127.0.0.1", () => writeSync(1, String(server.address().port)));

let began;
// The first line ends the warm-up, and the end of the input ends the run.
process.stdin.once("data", () => {
  began = process.cpuUsage();
  writeSync(1, "measuring");
});
process.stdin.on("end", async () => {
  await close();
  const { user, system } = process.cpuUsage(began);
  writeSync(3, JSON.stringify({ cpuMs: (user + system) / 1000, mib: process.resourceUsage().maxRSS / 1024 }));
  process.exit();
});
