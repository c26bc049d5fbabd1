import { createSocket } from "node:dgram";
import { once } from "node:events";
import { connect, createServer } from "node:net";
import { hostname } from "node:os";
import { expect, onTestFinished, test } from "vitest";
import { JsonFormatter, SyslogSink } from "../../src/index.ts";
import { run, until } from "../support/process.ts";
import { faults, record } from "../support/records.ts";
import { FAILED_PAYMENT, PRESET_FIELDS } from "./presets-support.ts";

async function udpServer() {
  const messages = [];
  const socket = createSocket("udp4").on("message", (bytes) => messages.push(String(bytes)));
  await once(socket.bind(0, "127.0.0.1"), "listening");
  onTestFinished(() => socket.close());
  return { port: socket.address().port, messages };
}

async function tcpServer({ port = 0, reads = true } = {}) {
  const messages = [];
  const sockets = [];
  const server = createServer({ pauseOnConnect: !reads }, (socket) => {
    sockets.push(socket.on("error", () => {}));
    let rest = Buffer.alloc(0);
    socket.on("data", (bytes) => {
      rest = Buffer.concat([rest, bytes]);
      for (let space = rest.indexOf(" "); space > 0; space = rest.indexOf(" ")) {
        const end = space + 1 + Number(rest.toString("latin1", 0, space));
        if (end > rest.length) break;
        messages.push(rest.toString("utf8", space + 1, end));
        rest = rest.subarray(end);
      }
    });
  });
  await once(server.listen(port, "127.0.0.1"), "listening");
  onTestFinished(() => {
    for (const socket of sockets) socket.destroy();
    server.close();
  });
  return { port: server.address().port, messages, sockets };
}

/** The near end of a connection: its port refuses others, and no stranger can listen on it until `release`. */
async function refusingPort(protocol = "tcp") {
  const { port } = await servers[protocol]();
  const socket = protocol === "tcp" ? connect(port, "127.0.0.1") : createSocket("udp4");
  if (protocol === "udp") socket.connect(port, "127.0.0.1");
  await once(socket, "connect");
  onTestFinished(() => (protocol === "tcp" ? socket.destroy() : socket.close()));
  return { port: socket.address().port, release: () => once(socket.resetAndDestroy(), "close") };
}

const servers = { udp: udpServer, tcp: tcpServer };
const texts = ({ messages }) => messages.map((message) => message.split(" - [db] ")[1]);

function syslog(options) {
  const sink = new SyslogSink({ host: "127.0.0.1", ...options });
  onTestFinished(() => sink.close());
  return sink;
}

const script = (options, rest = "") => `
  import { Logger, SyslogSink } from "spanlog";
  const log = new Logger({ name: "db", sinks: [new SyslogSink(${JSON.stringify({ host: "127.0.0.1", ...options })})] });
  log.info("a");
  log.info("b");
  ${rest}`;

test.each(["udp", "tcp"])("%s: RFC 5424, with a header that users' text cannot break", async (protocol) => {
  const { port, messages } = await servers[protocol]();
  const sink = syslog({ host: "localhost", port, protocol, facility: "local3", appName: "my shop" });
  sink.write(record({ level: "warn", logger: "a b\n", message: "café\n<0>1", attributes: { n: 1 } }));
  sink.write(record({ logger: "", message: "界".repeat(5000) }));
  await until(() => messages.length === 2);
  const origin = `2024-08-01T15:05:09.042137Z ${hostname()} my_shop ${process.pid}`;
  expect(messages[0]).toBe(`<156>1 ${origin} a_b_ - [a b\\n] café\\n<0>1 n=1`);
  expect(messages[1]).toMatch(/^<158>1 .* - - 界+\.\.\.\[cut\]$/);
  expect(Buffer.byteLength(messages[1])).toBeLessThanOrEqual(8000);
});

test.each(["udp", "tcp"])("%s: a record after close opens a new socket", async (protocol) => {
  const server = await servers[protocol]();
  const sink = syslog({ port: server.port, protocol });
  for (const message of ["a", "b"]) {
    sink.write(record({ message }));
    await sink.close();
  }
  await until(() => server.messages.length === 2);
  expect(texts(server).sort()).toEqual(["a", "b"]);
});

test("tcp: a burst arrives whole and in order", async () => {
  const server = await tcpServer();
  const sink = syslog({ port: server.port, protocol: "tcp" });
  const sent = Array.from({ length: 10_000 }, (_, n) => `${n} ${"x".repeat(500)}`);
  for (const message of sent) sink.write(record({ message }));
  await sink.close();
  await until(() => server.messages.length === sent.length);
  expect(texts(server)).toEqual(sent);
});

test("tcp: waits for a server that is not up yet, and reconnects after a hang-up", async () => {
  const errors = faults();
  const { port, release } = await refusingPort();
  const sink = syslog({ port, protocol: "tcp" });
  sink.write(record({ message: "a" }));
  await sink.flush();
  expect(errors[0]).toMatch(/cannot reach its server \(retrying.*\): connect ECONNREFUSED/);
  await release();
  const server = await tcpServer({ port });
  await until(() => server.messages.length === 1);
  await once(server.sockets[0].end(), "close");
  sink.write(record({ message: "b" }));
  await until(() => server.messages.length === 2);
  expect(texts(server)).toEqual(["a", "b"]);
});

test("tcp: the queue is bounded, and every record is counted", async () => {
  const errors = faults();
  const sink = syslog({ port: (await refusingPort()).port, protocol: "tcp", maxSize: "2M" });
  for (let n = 0; n < 20; n++) sink.write(record({ message: "x".repeat(1_000_000) }));
  await sink.close();
  expect(errors.join("\n").match(/dropped .*/g)).toEqual([
    "dropped 4 records: its queue is full (16 MiB); check that the server is up and keeping up",
    "dropped 16 records: it was closed before it could send them; check that the server is up",
  ]);
});

test("udp: a port on which nobody listens is reported", async () => {
  const errors = faults();
  syslog({ port: (await refusingPort("udp")).port }).write(record());
  await until(() => errors.length > 0);
  expect(errors[0]).toContain("ECONNREFUSED");
});

test.each([
  ["udp", ""],
  ["udp", "process.exit(0)"],
  ["tcp", ""],
  ["tcp", "await log.flush(); log.info('c'); process.exit(0)"],
])("%s: records leave before the process ends (%s)", async (protocol, rest) => {
  const server = await servers[protocol]();
  expect(await run(script({ port: server.port, protocol }, rest))).toMatchObject({ code: 0, stderr: "" });
  const expected = rest.includes("'c'") ? ["a", "b", "c"] : ["a", "b"];
  await until(() => server.messages.length === expected.length);
  expect(texts(server)).toEqual(expected);
});

test.each(["", "process.exit(0)"])("tcp: with no server the process ends and says what it lost (%s)", async (rest) => {
  const { code, stderr } = await run(script({ port: (await refusingPort()).port, protocol: "tcp" }, rest));
  expect(code).toBe(0);
  expect(stderr).toContain("had not finished writing 2 records at exit");
});

test("tcp: a server that stops reading does not hold the process for ever", async () => {
  const { port } = await tcpServer({ reads: false });
  const flood = `for (let n = 0; n < 2000; n++) log.info("x".repeat(7000));`;
  const { code, stderr } = await run(script({ port, protocol: "tcp" }, flood));
  expect(code).toBe(0);
  expect(stderr).toMatch(/dropped \d+ records: the server does not respond/);
  expect(stderr).toMatch(/had not finished writing \d+ records at exit/);
});

test.each(["udp", "tcp"].flatMap((protocol) => Object.keys(PRESET_FIELDS).map((preset) => [protocol, preset])))(
  "%s: the %s preset is the text of the message",
  async (protocol, preset) => {
    const { port, messages } = await servers[protocol]();
    const formatter = new JsonFormatter({ preset });
    syslog({ port, protocol, formatter }).write(FAILED_PAYMENT);
    await until(() => messages.length === 1);
    const [, text] = /^<11>1 \S+ \S+ \S+ \d+ db - (.*)$/.exec(messages[0]);
    expect(text).toBe(formatter.format(FAILED_PAYMENT));
    expect(JSON.parse(text)).toMatchObject(PRESET_FIELDS[preset]);
  },
);
