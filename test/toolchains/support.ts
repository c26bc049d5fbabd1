import { mkdirSync, mkdtempSync, writeFileSync } from "node:fs";
import { delimiter, dirname, join } from "node:path";
import { expect, inject } from "vitest";
import { jsonLines, startCommand } from "../support/process.ts";

export const { tools, projects, tarball } = inject("toolchains");

/** A command that runs for longer than this is taken to hang, and is killed so that the test can show its output. */
const HANG_MS = 240_000;

/** Writes `files`, by relative path, into `dir`. Objects are written as JSON. */
export function writeFiles(dir, files) {
  for (const [name, content] of Object.entries(files)) {
    mkdirSync(dirname(join(dir, name)), { recursive: true });
    writeFileSync(join(dir, name), typeof content === "string" ? content : JSON.stringify(content));
  }
  return dir;
}

/** A new project in which spanlog and the tools resolve. It is CommonJS unless `files` has another package.json. */
export const project = (files) =>
  writeFiles(mkdtempSync(join(projects, "app-")), { "package.json": { private: true }, ...files });

/** The variables of a tool that runs in `dir`: none of this test run's, no telemetry, and caches inside `dir`. */
export function toolEnv(dir, env) {
  const inherited = Object.keys(process.env).filter((name) =>
    /^(VITEST|TEST$|NODE_(ENV|OPTIONS|PATH)$|(JEST|NEXT|PM2|KEYMETRICS|SENTRY|DOTENV|BUN|DENO)_)/.test(name),
  );
  const temporary = join(dir, ".tmp");
  mkdirSync(temporary, { recursive: true });
  return {
    ...Object.fromEntries(inherited.map((name) => [name, undefined])),
    PATH: dirname(process.execPath) + delimiter + process.env.PATH,
    TMPDIR: temporary,
    XDG_CACHE_HOME: join(dir, ".cache"),
    DO_NOT_TRACK: "1",
    NO_COLOR: "1",
    ...env,
  };
}

export const bin = (tool) => (tool === "node" ? process.execPath : join(tools, "node_modules/.bin", tool));

/** Starts `node` or an installed tool in `dir`, as `startCommand` does. */
export function startTool(dir, [tool, ...args], env) {
  const app = startCommand(bin(tool), args, { cwd: dir, env: toolEnv(dir, env) });
  const timer = setTimeout(() => app.child.kill("SIGKILL"), HANG_MS).unref();
  app.child.on("exit", () => clearTimeout(timer));
  return app;
}

/** Waits for a started tool, and expects it to succeed. */
export async function succeeds(app) {
  const result = await app.done;
  expect(result.code, result.stdout + result.stderr).toBe(0);
  return result;
}

export const runTool = (dir, command, env) => succeeds(startTool(dir, command, env));

/** spanlog's JSON lines among a tool's own output. */
export const records = (text) => jsonLines((text.match(/\{"(?:time|level)":.*\}$/gm) ?? []).join("\n"));
export const messages = (text) => records(text).map(({ msg }) => msg);
export const bodies = (receiver) => receiver.logs.map(({ body }) => body);
export const spanNames = (receiver) => receiver.spans.map(({ name }) => name);
