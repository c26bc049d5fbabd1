import { expect, test } from "vitest";
import { SyslogSink } from "../../src/index.ts";
import { until } from "../support/process.ts";
import { record } from "../support/records.ts";
import { freePort, startCollector } from "./support.ts";

test.each(["udp", "tcp"])("the Collector's syslog receiver parses what is sent over %s", async (protocol) => {
  const port = await freePort();
  const collector = await startCollector({
    receivers: {
      syslog: {
        protocol: "rfc5424",
        enable_octet_counting: protocol === "tcp",
        [protocol]: { listen_address: `127.0.0.1:${port}` },
      },
    },
    service: { pipelines: { logs: { receivers: ["syslog"], exporters: ["file"] } } },
  });
  const sink = new SyslogSink({ host: "127.0.0.1", port, protocol, facility: "local0", appName: "shop" });
  const error = { type: "Error", message: "no", stack: "Error: no\n    at f (a.js:1:1)" };
  sink.write(record({ level: "debug", message: "café 日本", attributes: { id: 42 } }));
  sink.write(record({ level: "error", error }));
  sink.write(record({ level: "critical", logger: "", message: "界".repeat(9000) }));
  await sink.close();

  await until(() => collector.exported().logs.length >= 3);
  const logs = collector.exported().logs.sort((a, b) => b.attributes.priority - a.attributes.priority);
  const header = { appname: "shop", facility: 16, proc_id: String(process.pid) };
  expect(logs).toMatchObject([
    {
      severityText: "debug",
      timeUnixNano: "1722524709042137000",
      attributes: { ...header, msg_id: "db", message: "[db] café 日本 id=42" },
    },
    { severityText: "err", attributes: { message: "[db] hello\n    Error: no\n        at f (a.js:1:1)" } },
    { severityText: "crit", attributes: { message: expect.stringMatching(/^界+\.\.\.\[cut\]$/) } },
  ]);
});
