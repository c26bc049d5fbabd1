// Logs a real axios error while its agent is busy, and reports the time of a call and the size of a line.
import { once } from "node:events";
import { statSync, writeSync } from "node:fs";
import { Agent, createServer } from "node:http";
import axios from "axios";
import { FileSink, Logger } from "spanlog";

const CALLS = 200;
const server = createServer((request, response) => request.url.startsWith("/fail") && response.writeHead(500).end());
await once(server.listen(0, "127.0.0.1"), "listening");
const client = axios.create({
  baseURL: `http://127.0.0.1:${server.address().port}`,
  httpAgent: new Agent({ keepAlive: true }),
  auth: { username: "app", password: "hunter2" },
});
for (let n = 0; n < 30; n++) client.get("/hang").catch(() => {});
const error = await client.post("/fail?api_key=k", { password: "p" }).catch((thrown) => thrown);

const log = new Logger({ sinks: [new FileSink({ path: "out.log" })] });
const began = performance.now();
for (let n = 0; n < CALLS; n++) log.error("failed", error);
const ms = (performance.now() - began) / CALLS;
await log.flush();
writeSync(3, JSON.stringify({ ms, bytes: Math.round(statSync("out.log").size / CALLS) }));
process.exit(0);
