// Next.js bundles a copy of spanlog into instrumentation.ts and into each kind of route.
import { describe, expect, onTestFinished, test } from "vitest";
import { until } from "../support/process.ts";
import { startReceiver } from "../support/receiver.ts";
import { project, records, runTool, startTool } from "./support.ts";

const PIN = "pin-that-must-stay-hidden";
const ROUTES = ["/first", "/second", "/page", "/api/legacy"];
const ENV = { NEXT_TELEMETRY_DISABLED: "1", NEXT_IGNORE_INCORRECT_LOCKFILE: "1" };

const handler = (route) => `
  import { handle } from "../../handle";
  export const dynamic = "force-dynamic";
  export const GET = async () => new Response(await handle("${route}"));`;

const APP = {
  // This turns off Next's request for security advisories, which has no variable. Bundling keeps its defaults.
  "next.config.js": "module.exports = { experimental: { agentUpgrade: false } };",
  "handle.ts": `
    import { getLogger, stats, withContext } from "spanlog";
    const log = getLogger("shop");
    export const handle = (route: string) =>
      withContext({ route }, async () => {
        await new Promise((resolve) => setTimeout(resolve));
        log.info("handled", { pin: "${PIN}" });
        (globalThis as any).audit();
        return "accepted=" + stats().logs.accepted;
      });`,
  "app/first/route.ts": handler("/first"),
  "app/second/route.ts": handler("/second"),
  "app/layout.tsx": `
    export default function Layout({ children }: { children: React.ReactNode }) {
      return <html><body>{children}</body></html>;
    }`,
  "app/page/page.tsx": `
    import { handle } from "../../handle";
    export const dynamic = "force-dynamic";
    export default async function Page() {
      return <p>{await handle("/page")}</p>;
    }`,
  "pages/api/legacy.ts": `
    import type { NextApiRequest, NextApiResponse } from "next";
    import { handle } from "../../handle";
    export default async function legacy(_: NextApiRequest, response: NextApiResponse) {
      response.send(await handle("/api/legacy"));
    }`,
};

/** Routes call `audit`, so that a logger of this bundle runs in the context of another. */
const SET_UP = `
  configure({ redact: ["pin"] });
  const log = getLogger("shop");
  log.info("started", { pin: "${PIN}" });
  (globalThis as any).audit = () => log.info("audited", { pin: "${PIN}" });`;

const TOP_LEVEL = `
  import { configure, getLogger } from "spanlog";
  export function register() { ${SET_UP} }`;

// A variable chooses spanlog/register, so that one build serves two tests.
const GUARDED = `
  export async function register() {
    if (process.env.NEXT_RUNTIME === "nodejs") {
      if (process.env.WITH_REGISTER) await import("spanlog/register");
      const { configure, getLogger } = await import("spanlog");
      ${SET_UP}
    }
  }`;

describe.each([
  ["next start, built with Turbopack", "start", ["build"]],
  ["next start, built with webpack", "start", ["build", "--webpack"]],
  ["next dev", "dev", undefined],
])("%s", (_, command, build) => {
  const prepared = new Map();

  async function prepare(instrumentation, env) {
    const dir = project({ ...APP, "instrumentation.ts": instrumentation });
    if (build) await runTool(dir, ["next", ...build], env);
    return dir;
  }

  test.each([
    ["a top-level import", TOP_LEVEL, ""],
    ["a guarded import", GUARDED, ""],
    ["a guarded import and spanlog/register", GUARDED, "1"],
  ])("settings, context and counts hold in every route, with %s", async (_, instrumentation, WITH_REGISTER) => {
    const receiver = await startReceiver();
    const env = { ...ENV, ...receiver.env };
    if (!prepared.has(instrumentation)) prepared.set(instrumentation, prepare(instrumentation, env));
    const dir = await prepared.get(instrumentation);
    const server = startTool(dir, ["next", command, "-H", "127.0.0.1", "-p", "0"], { ...env, WITH_REGISTER });
    // SIGTERM lets Next end its own child processes.
    const stop = () => {
      server.child.kill("SIGTERM");
      return server.done;
    };
    onTestFinished(stop);
    const [, url] = await until(() => /(http:\/\/127\.0\.0\.1:\d+)\s/.exec(server.output.stdout));

    for (const [index, route] of ROUTES.entries()) {
      const response = await fetch(url + route);
      const text = await response.text();
      expect(response.status, server.output.stdout + server.output.stderr).toBe(200);
      // Under spanlog/register, Next's own console lines count too.
      const accepted = Number(/accepted=(\d+)/.exec(text)[1]);
      expect.soft(accepted, `stats() in ${route}`).toBeGreaterThanOrEqual(1 + 2 * (index + 1));
    }

    const expected = ["started", ...ROUTES.flatMap((route) => [`handled ${route}`, `audited ${route}`])].sort();
    const exported = () => receiver.logs.filter(({ scope }) => scope === "shop");
    await until(() => exported().length >= expected.length);
    // The first request can arrive before instrumentation.ts has run, and then has no HTTP span.
    if (WITH_REGISTER) await until(() => receiver.spans.some(({ attributes }) => attributes["url.path"] === "/page"));
    const { stdout, stderr } = await stop();

    const label = (message, route) => (route ? `${message} ${route}` : message);
    const printed = records(stdout).filter(({ logger }) => logger === "shop");
    const sent = exported().map(({ body, attributes }) => label(body, attributes.route));
    expect.soft(printed.map(({ msg, route }) => label(msg, route)).sort()).toEqual(expected);
    expect.soft(sent.sort()).toEqual(expected);
    expect.soft(stdout + stderr).not.toContain(PIN);
    expect.soft(JSON.stringify([receiver.logs, receiver.spans]).includes(PIN), "the pin was exported").toBe(false);
    expect.soft(stderr).not.toContain("spanlog:");
  });
});
