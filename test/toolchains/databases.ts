// Real PostgreSQL and Redis servers on loopback ports. They come from Debian's packages, which `.ci/run` installs.
import { execFileSync, spawn } from "node:child_process";
import { once } from "node:events";
import { chownSync, globSync, mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { dirname, join } from "node:path";
import { freePort } from "../collector/support.ts";
import { until } from "../support/process.ts";

/** PostgreSQL refuses to run as root. */
const NOBODY = 65534;

async function startServer(command, args, options, ready) {
  const child = spawn(command, args, options);
  let output = "";
  child.on("error", (error) => {
    output += `${error.message}: install Debian's postgresql and redis-server`;
  });
  for (const stream of [child.stdout, child.stderr]) {
    stream.on("data", (text) => {
      output += text;
    });
  }
  await until(() => {
    if (child.exitCode !== null) throw new Error(`${command} ended: ${output}`);
    return output.includes(ready);
  }, 60_000);
  return async () => {
    child.kill("SIGINT");
    await once(child, "close");
  };
}

export async function startDatabases() {
  const dir = mkdtempSync(join(tmpdir(), "spanlog-databases-"));
  const options = { cwd: dir, ...(process.getuid() === 0 && { uid: NOBODY, gid: NOBODY }) };
  if (options.uid) chownSync(dir, NOBODY, NOBODY);
  const [installed] = globSync("/usr/lib/postgresql/*/bin/initdb");
  const tool = (name) => (installed ? join(dirname(installed), name) : name);
  const [pgPort, redisPort] = [await freePort(), await freePort()];
  const data = join(dir, "data");
  execFileSync(tool("initdb"), ["-D", data, "-U", "shop", "-A", "trust", "--no-sync", "--no-locale"], options);
  const stops = [
    await startServer(
      tool("postgres"),
      ["-D", data, "-h", "127.0.0.1", "-p", pgPort, "-k", dir],
      options,
      "ready to accept",
    ),
    await startServer(
      "redis-server",
      ["--bind", "127.0.0.1", "--port", redisPort, "--save", ""],
      options,
      "Ready to accept",
    ),
  ];
  return {
    env: {
      DATABASE_URL: `postgres://shop:hunter2@127.0.0.1:${pgPort}/postgres`,
      REDIS_URL: `redis://127.0.0.1:${redisPort}`,
    },
    async stop() {
      await Promise.all(stops.map((stop) => stop()));
      rmSync(dir, { recursive: true, force: true });
    },
  };
}
