// An OTLP/HTTP receiver that only counts, so that it leaves the processor to the subject.
import { createServer } from "node:http";
import { FieldReader } from "../build/delivery/encode/protobuf.js";

const counts = { logs: 0, spans: 0 };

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
    counts[request.url.endsWith("logs") ? "logs" : "spans"] += count(new FieldReader(Buffer.concat(chunks)), [1, 2, 2]);
    response.writeHead(200, { "content-type": "application/x-protobuf" }).end();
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
  process.send(counts);
});
