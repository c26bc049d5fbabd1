// An OTLP/HTTP receiver that only counts, so that it leaves the processor to the subject. On the command "distinct" it
// also decodes each record's order id.
import { createServer } from "node:http";
import { decode } from "../build/delivery/encode/otlp-json.js";
import { FieldReader } from "../build/delivery/encode/protobuf.js";

const counts = { logs: 0, spans: 0 };
/** How often each order has arrived. */
let orders;
let token;
let latency = 0;

function noteOrders(body) {
  const scopes = (decode("LogsRequest", body).resourceLogs ?? []).flatMap(({ scopeLogs }) => scopeLogs);
  for (const { attributes = [] } of scopes.flatMap(({ logRecords }) => logRecords)) {
    const id = attributes.find(({ key }) => key === "orderId")?.value.intValue;
    if (id !== undefined) orders.set(id, (orders.get(id) ?? 0) + 1);
  }
}

function count(fields, path) {
  let items = 0;
  while (fields.next())
    if (fields.number === path[0]) items += path.length === 1 ? 1 : count(fields.inside(), path.slice(1));
  return items;
}

const server = createServer((request, response) => {
  const chunks = [];
  request.on("data", (chunk) => chunks.push(chunk)).on("error", () => {});
  request.on("end", () => {
    if (token && request.headers.authorization !== token) return void response.writeHead(401).end();
    const [body, signal] = [Buffer.concat(chunks), request.url.endsWith("logs") ? "logs" : "spans"];
    counts[signal] += count(new FieldReader(body), [1, 2, 2]);
    if (orders && signal === "logs") noteOrders(body);
    if (body.includes("a new error")) counts.errorAt ??= Date.now();
    const answer = () => response.writeHead(200, { "content-type": "application/x-protobuf" }).end();
    if (latency > 0) setTimeout(answer, latency);
    else answer();
  });
});

let port = 0;
const listen = () => new Promise((resolve) => server.listen(port, "127.0.0.1", resolve));
await listen();
({ port } = server.address());
process.send({ port });
process.on("disconnect", () => process.exit());
process.on("message", async (command) => {
  if (command === "down") server.close().closeAllConnections();
  if (command === "up") await listen();
  if (command === "distinct") orders = new Map();
  if (command === "slow") latency = 200;
  if (command.startsWith("token ")) token = command.slice("token ".length);
  const repeats = [...(orders?.values() ?? [])].reduce((sum, times) => sum + times - 1, 0);
  process.send({ ...counts, distinct: orders?.size, repeats });
});
