// Follows docs/getting-started.md. Needs the npm registry, PostgreSQL and curl.
import { expect, onTestFinished, test } from "vitest";
import { freePort } from "../collector/support.ts";
import { codeBlocks, codeFiles } from "../support/pages.ts";
import { startCommand, tempDir, until } from "../support/process.ts";
import { startReceiver } from "../support/receiver.ts";
import { startDatabases } from "./databases.ts";
import { succeeds, tarball, toolEnv, writeFiles } from "./support.ts";

const PAGE = "docs/getting-started.md";

/** The names of a waterfall's spans and records, without their times, bars and ids. */
const rowsOf = (text) =>
  text
    .slice(text.indexOf("●"))
    .split("\n")
    .flatMap((line) => /(GET \S+( 200)?|load order|pg[.-]\S+|order 42 costs \S+)/.exec(line)?.[1] ?? []);

test("its steps lead from an empty folder to the trace that it shows", async () => {
  const [databases, receiver, port] = [await startDatabases(), await startReceiver(), await freePort()];
  onTestFinished(databases.stop);
  const dir = tempDir();
  const env = toolEnv(dir, {
    PORT: port,
    COLUMNS: "120",
    npm_config_update_notifier: "false",
    npm_config_audit: "false",
  });
  const [install, listen, request, production] = codeBlocks(PAGE, "sh").map((commands) =>
    commands
      .replace("/path/to/spanlog-0.1.0.tgz", tarball)
      .replace(/postgres:\S+/, databases.env.DATABASE_URL)
      .replace(":3000", `:${port}`)
      .replace("http://localhost:4318", receiver.url),
  );
  // Each terminal is a process group, to which Ctrl-C sends SIGINT.
  const terminal = (commands, more) => {
    const shell = startCommand("setsid", ["bash", "-ec", commands], { cwd: dir, env: { ...env, ...more } });
    const interrupt = async () => {
      if (shell.child.exitCode === null && shell.child.signalCode === null) process.kill(-shell.child.pid, "SIGINT");
      await shell.done;
    };
    onTestFinished(interrupt);
    return { ...shell, interrupt };
  };

  await succeeds(terminal(install));
  writeFiles(dir, codeFiles(PAGE));
  const first = terminal(listen);
  await first.printed("listening on port");
  expect((await succeeds(terminal(request, { NO_PROXY: "*", no_proxy: "*" }))).stdout).toBe(
    '{"id":42,"total":"19.99"}',
  );
  await first.printed("●");
  await first.interrupt();
  expect(rowsOf(first.output.stdout), first.output.stdout).toEqual(rowsOf(codeBlocks(PAGE, "text")[0]));
  expect(rowsOf(first.output.stdout)).toContain("pg.query:SELECT");

  await terminal(production, databases.env).printed("listening on port");
  await succeeds(terminal(request, { NO_PROXY: "*", no_proxy: "*" }));
  const server = await until(() => receiver.spans.find(({ name }) => name === "GET /orders/:id"));
  expect(server.attributes.orderId).toBe(42);
  await until(() =>
    receiver.logs.some(({ body, traceId }) => body === "order 42 costs 19.99" && traceId === server.traceId),
  );
});
