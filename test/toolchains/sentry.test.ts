import { once } from "node:events";
import { createServer } from "node:http";
import { gunzipSync } from "node:zlib";
import { expect, onTestFinished, test } from "vitest";
import { jsonLines } from "../support/process.ts";
import { startReceiver } from "../support/receiver.ts";
import { bodies, project, runTool } from "./support.ts";

/** A loopback server that collects the items of Sentry's envelopes. */
async function startSentry() {
  const items = [];
  const server = createServer(async (request, response) => {
    const body = Buffer.concat(await request.toArray());
    items.push(...jsonLines(String(request.headers["content-encoding"] === "gzip" ? gunzipSync(body) : body)));
    response.end("{}");
  });
  await once(server.listen(0, "127.0.0.1"), "listening");
  onTestFinished(() => server.close().closeAllConnections());
  return { items, dsn: `http://key@127.0.0.1:${server.address().port}/1` };
}

test.each([
  ["before", ["--import", "./sentry.mjs", "--import", "spanlog/register"]],
  ["after", ["--import", "spanlog/register", "--import", "./sentry.mjs"]],
])(
  "Sentry, loaded %s spanlog/register, gets its console breadcrumbs, and each line is printed once",
  async (_, args) => {
    const receiver = await startReceiver();
    const { items, dsn } = await startSentry();
    const dir = project({
      "sentry.mjs": `import * as Sentry from "@sentry/node"; Sentry.init({ dsn: "${dsn}" });`,
      "app.mjs": `
      import * as Sentry from "@sentry/node";
      console.log("cart loaded");
      console.warn("stock is low");
      console.error("card declined");
      Sentry.captureException(new Error("boom"));
      await Sentry.flush();`,
    });
    const { stdout, stderr } = await runTool(dir, ["node", ...args, "app.mjs"], receiver.env);
    const lines = ["cart loaded", "stock is low", "card declined"];
    expect(stderr).toBe("");
    expect(jsonLines(stdout).map(({ msg }) => msg)).toEqual(lines);
    expect(bodies(receiver)).toEqual(lines);
    const { breadcrumbs = [] } = items.find((item) => item.exception);
    expect(breadcrumbs.filter(({ category }) => category === "console").map(({ message }) => message)).toEqual(lines);
  },
);
