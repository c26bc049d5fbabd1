import { describe, expect, test } from "vitest";
import { startReceiver } from "../support/receiver.ts";
import { bodies, messages, project, runTool } from "./support.ts";

const CONFIG = `
redact = ["pin"]

[loggers.default]
level = "debug"
sinks = [{ name = "$Pager", team = "payments" }, { name = "OtelSink" }]
`;

describe.each(["module", "commonjs"])("in a project of type %s", (type) => {
  const tsx = (files, args, env) => runTool(project({ "package.json": { type }, ...files }), ["tsx", ...args], env);

  test.each([
    ["SPANLOG_CONFIG", { SPANLOG_CONFIG: "spanlog.toml" }, ""],
    ["loadConfig", {}, `loadConfig("spanlog.toml");`],
  ])("the file of %s applies, with a registered sink", async (_, env, load) => {
    const receiver = await startReceiver();
    const app = `
      import { getLogger, loadConfig, type LogRecord, registerSink } from "spanlog";
      registerSink("Pager", ({ team }: { team: string }) => ({
        write: (record: LogRecord) => void process.stdout.write(team + ": " + record.message + "\\n"),
      }));
      ${load}
      getLogger("app").debug("details", { pin: 1234 });`;
    const files = { "app.ts": app, "spanlog.toml": CONFIG };
    expect(await tsx(files, ["app.ts"], { ...receiver.env, ...env })).toMatchObject({
      stdout: "payments: details\n",
      stderr: "",
    });
    expect(receiver.logs).toMatchObject([{ body: "details", attributes: { pin: "[redacted]" } }]);
  });

  test("records and spans are exported, and stats() counts them", async () => {
    const receiver = await startReceiver();
    const app = `
      import { flush, getLogger, stats } from "spanlog";
      const log = getLogger("app");
      log.time("work", () => log.info("hello"));
      flush().then(() => process.stderr.write(JSON.stringify(stats())));`;
    const { stderr } = await tsx({ "app.ts": app }, ["app.ts"], receiver.env);
    expect(JSON.parse(stderr)).toMatchObject({ logs: { delivered: 1 }, spans: { delivered: 1 } });
    expect(receiver).toMatchObject({ logs: [{ body: "hello" }], spans: [{ name: "work" }] });
  });

  test("--import spanlog/register shares the application's settings, and traces its requests", async () => {
    const receiver = await startReceiver();
    const app = `
      import { createServer } from "node:http";
      import { configure, getLogger } from "spanlog";
      configure({ redact: ["pin"] });
      const server = createServer((_, response) => {
        console.log("from the console", { pin: 1234 });
        getLogger("app").info("from a logger");
        response.setHeader("connection", "close").end();
        server.close();
      }).listen(0, "127.0.0.1", () => fetch("http://127.0.0.1:" + (server.address() as any).port));`;
    const { stdout, stderr } = await tsx({ "app.ts": app }, ["--import", "spanlog/register", "app.ts"], receiver.env);
    expect(stderr).toBe("");
    expect(messages(stdout)).toEqual(["from the console", "from a logger"]);
    expect(bodies(receiver)).toEqual(["from the console", "from a logger"]);
    expect(receiver.logs[0].attributes.pin).toBe("[redacted]");
    const { traceId } = receiver.logs[1];
    expect(receiver.spans).toMatchObject([{ traceId }, { traceId }]);
  });
});
