// Runs the code blocks of docs/recipes.md.
import { globSync, mkdirSync, readFileSync } from "node:fs";
import { delimiter, dirname, join } from "node:path";
import { expect, onTestFinished, test } from "vitest";
import { parse } from "yaml";
import { freePort } from "../collector/support.ts";
import { codeBlocks, codeFiles } from "../support/pages.ts";
import { start, startCommand, tempDir, tempProject, until } from "../support/process.ts";
import { startReceiver } from "../support/receiver.ts";
import {
  bin,
  bodies,
  messages,
  project,
  runTool,
  spanNames,
  startTool,
  succeeds,
  toolEnv,
  writeFiles,
} from "./support.ts";

const PAGE = "docs/recipes.md";
const filesOf = (heading) => codeFiles(PAGE, heading);
const HELLO = `import { getLogger } from "spanlog"; getLogger("app").time("work", () => getLogger("app").info("hello"));`;

function runShell(dir, commands, env) {
  const PATH = [dirname(process.execPath), dirname(bin("tsx")), process.env.PATH].join(delimiter);
  const offline = { npm_config_offline: "true", npm_config_update_notifier: "false", DENO_NO_UPDATE_CHECK: "1" };
  return succeeds(
    startCommand("bash", ["-ec", commands], { cwd: dir, env: toolEnv(dir, { PATH, ...offline, ...env }) }),
  );
}

test("Jest", async () => {
  const { stderr } = await runTool(project(filesOf("Jest")), ["jest", "--no-watchman"]);
  expect(stderr).toMatch(/Tests: +1 passed, 1 total/);
});

test("Next.js, beside an edge route and a client component", async () => {
  const receiver = await startReceiver();
  const dir = project({
    ...filesOf("Next.js"),
    // This turns off Next's request for security advisories.
    "next.config.js": "module.exports = { experimental: { agentUpgrade: false } };",
    "app/layout.js": "export default ({ children }) => <html><body>{children}</body></html>;",
    "app/page.js": `"use client"; export default () => <button onClick={() => console.log("clicked")} />;`,
    "app/edge/route.js": `export const runtime = "edge"; export const GET = () => (console.log("at the edge"), new Response("edge"));`,
    "app/pay/route.js": `import { getLogger } from "spanlog";
      export const POST = async (request) => (getLogger("shop").info("paid", await request.json()), new Response("ok"));`,
  });
  const env = { ...receiver.env, NEXT_TELEMETRY_DISABLED: "1", NEXT_IGNORE_INCORRECT_LOCKFILE: "1" };
  await runTool(dir, ["next", "build"], env);
  const server = startTool(dir, ["next", "start", "-H", "127.0.0.1", "-p", "0"], env);
  const [, url] = await until(() => /(http:\/\/127\.0\.0\.1:\d+)\s/.exec(server.output.stdout));
  expect([(await fetch(url)).status, await (await fetch(`${url}/edge`)).text()]).toEqual([200, "edge"]);
  await fetch(`${url}/pay`, { method: "POST", body: '{"pin":1234}' });
  const record = await until(() => receiver.logs.find(({ body }) => body === "paid"));
  expect(record).toMatchObject({ attributes: { pin: "[redacted]" }, traceId: expect.any(String) });
  server.child.kill("SIGTERM");
  await server.done;
});

test("NestJS", async () => {
  const dir = writeFiles(tempProject(["@nestjs"]), {
    ...filesOf("NestJS"),
    "app.module.mjs": `import { Controller, Get, Logger, Module } from "@nestjs/common";
      class Orders { find() { new Logger("Orders").log("found"); } }
      Get(":id")(Orders.prototype, "find", Object.getOwnPropertyDescriptor(Orders.prototype, "find"));
      Controller("orders")(Orders);
      export class AppModule {}
      Module({ controllers: [Orders] })(AppModule);`,
  });
  const PORT = await freePort();
  const app = startTool(dir, ["node", "main.mjs"], { PORT, HOST: "127.0.0.1" });
  await until(() => fetch(`http://127.0.0.1:${PORT}/orders/7`).catch(() => {}));
  await app.printed("GET /orders/:id 200");
  expect(app.output.stdout).toMatch(/"logger":"nest","msg":"found".*"context":"Orders"/);
});

test.each([
  ["tsx", ["hello", "printed"]],
  ["Bun and Deno", ["hello", "hello"]],
])("%s", async (heading, expected) => {
  const receiver = await startReceiver();
  const dir = project({ "app.ts": `${HELLO} console.log("printed" as string);`, "app.mjs": HELLO });
  await runShell(dir, codeBlocks(PAGE, "sh", heading)[0], { ...receiver.env, DENO_DIR: ".cache/deno" });
  expect(bodies(receiver).sort()).toEqual(expected);
  expect(spanNames(receiver)).toContain("work");
});

test("PM2", async () => {
  const receiver = await startReceiver();
  const dir = project({ ...filesOf("PM2"), "app.mjs": `${HELLO} setInterval(() => {}, 1000);` });
  const quiet = { PM2_DISCRETE_MODE: "true", PM2_DISABLE_VERSION_CHECK: "true", PM2_NO_INTERACTION: "true" };
  const env = { ...receiver.env, ...quiet, PM2_HOME: tempDir(), XDG_STATE_HOME: tempDir() };
  const logged = () =>
    globSync(join(env.PM2_HOME, "logs/*-out*.log")).flatMap((file) => messages(readFileSync(file, "utf8")));
  try {
    await runTool(dir, ["pm2", "start", "ecosystem.config.cjs"], env);
    await until(() => receiver.logs.length === 2 && logged().length === 4);
  } finally {
    await runTool(dir, ["pm2", "kill"], env);
  }
  expect(logged()).toEqual(["hello", "work", "hello", "work"]);
});

test("Docker and Kubernetes: as process 1 on a read-only root, the volume carries data over a restart", async () => {
  const [{ command, env: variables, volumeMounts }] = parse(codeBlocks(PAGE, "yaml")[0]).containers;
  const receiver = await startReceiver();
  const app = `${HELLO}
    import { writeFileSync } from "node:fs";
    try { writeFileSync("probe", ""); } catch (error) { getLogger("app").info(error.code + " as process " + process.pid); }`;
  const dir = project({ "app.mjs": app });
  const volume = join(dir, "volume");
  mkdirSync(volume);
  const env = { ...Object.fromEntries(variables.map(({ name, value }) => [name, value])), ...receiver.env };
  // These mounts exist only in the namespace that unshare creates for this one command.
  const container = `unshare --map-root-user --mount --pid --fork --mount-proc bash -ec '
    mount --bind ${volume} ${volumeMounts[0].mountPath}
    mount -o remount,bind,ro /
    mount --bind ${dir} ${dir} && mount -o remount,bind,ro ${dir} && cd ${dir}
    exec ${command.join(" ")}'`;
  await receiver.stop();
  await runShell(dir, container, env);
  expect(globSync(join(volume, "shop/*.spool")).length).toBeGreaterThan(0);
  await receiver.start();
  await runShell(dir, container, env);
  expect(bodies(receiver).sort()).toEqual(["EROFS as process 1", "EROFS as process 1", "hello", "hello"]);
});

test("Serverless: the data has arrived when the process is frozen, and a failing endpoint does not hold the handler", async () => {
  const receiver = await startReceiver();
  const code = `import { handler } from "./handler.mjs";
    for await (const key of process.stdin) {
      await handler({ key: String(key) });
      process.stderr.write("returned " + key);
      process.kill(process.pid, "SIGSTOP");
    }`;
  const app = start(code, { dir: project(filesOf("Serverless")), env: receiver.env });
  const isFrozen = () => /\) T /.test(readFileSync(`/proc/${app.child.pid}/stat`, "utf8"));
  onTestFinished(() => app.child.kill("SIGCONT"));
  async function invoke(key) {
    app.child.kill("SIGCONT");
    app.child.stdin.write(key);
    await app.printed(`returned ${key}`);
    await until(isFrozen);
  }
  receiver.respond = () => ({ status: 503 });
  await invoke("first");
  expect(receiver.logs).toEqual([]);
  receiver.respond = undefined;
  // On a busy machine one second may not be enough, and then the next call sends the rest.
  for (let call = 0; call < 20 && !bodies(receiver).includes("resized 0"); call++) await invoke(String(call));
  expect(bodies(receiver)).toEqual(expect.arrayContaining(["resized first", "resized 0"]));
});

test("A hosted OTLP backend", async () => {
  const respond = ({ headers }) => ({ status: headers.authorization === "Bearer your-token" ? 200 : 401 });
  const receiver = await startReceiver({ respond });
  const commands = codeBlocks(PAGE, "sh", "A hosted OTLP backend")[0].replace("https://otlp.example.com", receiver.url);
  await runShell(project({}), commands);
  expect([receiver.logs.length, receiver.spans.length]).toEqual([1, 1]);
  expect(receiver.requests[0].headers["content-encoding"]).toBe("gzip");
});
