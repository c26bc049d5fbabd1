// node bench/bytes.js [count]: the bytes that a record and a span take as OTLP protobuf, raw and gzipped.
import { fork, spawn } from "node:child_process";
import { once } from "node:events";
import { createServer } from "node:http";
import { buffer } from "node:stream/consumers";
import { fileURLToPath } from "node:url";
import { gunzipSync } from "node:zlib";
import { decode } from "../build/delivery/encode/otlp-json.js";
import { ORDERS, placeOrder } from "../examples/shop/orders.ts";

const count = Number(process.argv[2] ?? 3000);
const cwd = fileURLToPath(new URL("..", import.meta.url));
let totals;

const server = createServer(async (request, response) => {
  const gzipped = await buffer(request);
  const raw = gunzipSync(gzipped);
  const logs = request.url.endsWith("/logs");
  const data = decode(logs ? "LogsRequest" : "TracesRequest", raw);
  const scopes = (data.resourceLogs ?? data.resourceSpans).flatMap((group) => group.scopeLogs ?? group.scopeSpans);
  const total = totals[logs ? "logs" : "spans"];
  total.items += scopes.flatMap((scope) => scope.logRecords ?? scope.spans).length;
  total.raw += raw.length;
  total.gzipped += gzipped.length;
  total.requests++;
  response.writeHead(200, { "content-type": "application/x-protobuf" }).end();
}).listen(0, "127.0.0.1");
await once(server, "listening");

const env = {
  OTEL_EXPORTER_OTLP_ENDPOINT: `http://127.0.0.1:${server.address().port}`,
  OTEL_EXPORTER_OTLP_PROTOCOL: "http/protobuf",
  OTEL_EXPORTER_OTLP_COMPRESSION: "gzip",
  SPANLOG_SPOOL_DIR: "off",
  // The default where there is a spool.
  OTEL_BLRP_SCHEDULE_DELAY: "200",
  OTEL_BSP_SCHEDULE_DELAY: "200",
};
const stdio = ["ignore", "ignore", "inherit"];

async function repeat(statement) {
  const code = `import { flush, getLogger } from "spanlog";
    const log = getLogger("checkout");
    for (let i = 0; i < ${count}; i++) {
      const fields = { orderId: i, user: "user" + Math.floor(Math.random() * 1e5), total: Math.round(Math.random() * 1e4) / 100, paid: i % 9 > 0 };
      ${statement};
    }
    await flush();`;
  await once(spawn(process.execPath, ["--input-type=module", "-e", code], { cwd, env, stdio }), "exit");
}

/** A tenth as many orders, each of which makes several records and spans. One in three fails. */
async function shop() {
  const services = [];
  async function start(name, more) {
    const child = fork(`examples/shop/${name}.ts`, {
      cwd,
      execArgv: ["--import", "spanlog/register"],
      env: { ...env, ...more, OTEL_SERVICE_NAME: name, PORT: "0" },
      stdio: [...stdio, "ipc"],
    });
    services.push(child);
    const [{ port }] = await once(child, "message");
    return `http://127.0.0.1:${port}`;
  }
  const url = await start("storefront", { PAYMENTS_URL: await start("payments") });
  for (let sent = 0; sent < count / 10; sent += 10 * ORDERS.length) {
    await Promise.all(Array.from({ length: 10 }, () => ORDERS.map((order) => placeOrder(url, order))).flat());
  }
  await Promise.all(services.map((child) => child.kill() && once(child, "exit")));
}

const SUBJECTS = [
  [{ logs: "Record, four attributes" }, () => repeat(`log.info("order placed", fields)`)],
  [
    { logs: "The same, inside a span", spans: "Stopwatch span, four attributes" },
    () => repeat(`log.time("place order", fields, () => log.info("order placed", fields))`),
  ],
  [{ logs: "Shop record, average", spans: "Shop span, average" }, shop],
];

console.log("| Item | Raw bytes | Gzipped | Items a request |\n|---|---|---|---|");
for (const [names, produce] of SUBJECTS) {
  const none = { items: 0, raw: 0, gzipped: 0, requests: 0 };
  totals = { logs: { ...none }, spans: { ...none } };
  await produce();
  for (const [signal, name] of Object.entries(names)) {
    const { items, raw, gzipped, requests } = totals[signal];
    if (items === 0) throw new Error(`nothing arrived for "${name}"`);
    console.log(`| ${name} | ${[raw / items, gzipped / items, items / requests].map(Math.round).join(" | ")} |`);
  }
}
server.close().closeAllConnections();
