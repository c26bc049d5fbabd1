import { expect, test } from "vitest";
import { startReceiver } from "../support/receiver.ts";
import { messages, project, runTool } from "./support.ts";

const GET_LOGGER = `const log = getLogger("app");`;
const LOAD = "dotenv.config({ quiet: true });";

test.each([
  ["before the first getLogger", [], LOAD + GET_LOGGER],
  ["after --import spanlog/register", ["--import", "spanlog/register"], LOAD + GET_LOGGER],
  ["after the first getLogger", [], GET_LOGGER + LOAD],
  // Here the variables have to apply by the next turn of the event loop.
  ["after the first record", [], `${GET_LOGGER} log.info("starting"); ${LOAD} await setImmediate();`],
])("the endpoint, service name and level apply when dotenv loads %s", async (_, args, start) => {
  const receiver = await startReceiver();
  const dir = project({
    ".env": `OTEL_EXPORTER_OTLP_ENDPOINT=${receiver.url}\nOTEL_SERVICE_NAME=shop\nSPANLOG_LEVEL=debug\n`,
    "app.mjs": `
      import { setImmediate } from "node:timers/promises";
      import dotenv from "dotenv";
      import { getLogger } from "spanlog";
      ${start}
      log.debug("details");
      log.info("ready");
      log.stopwatch("work").stop();`,
  });
  const { stdout, stderr } = await runTool(dir, ["node", ...args, "app.mjs"]);
  const resource = { "service.name": "shop" };
  expect.soft(messages(stdout)).toContain("details");
  expect.soft(receiver.logs.filter(({ body }) => body !== "starting")).toMatchObject([
    { body: "details", resource },
    { body: "ready", resource },
  ]);
  expect.soft(receiver.spans).toMatchObject([{ name: "work", resource }]);
  expect(stderr).toBe("");
});
