import { join } from "node:path";
import { buildSync } from "esbuild";
import { expect, test } from "vitest";
import { expectExactly, PRELUDE, setting } from "../delivery/support.ts";
import { run, startCommand, tempDir, tempProject } from "../support/process.ts";

async function standard(options) {
  const { receiver, env } = await setting({ protocol: "grpc", ...options });
  return { receiver, env: { ...env, SPANLOG_DELIVERY: "standard" } };
}

test.each(["esm", "cjs"])("standard delivery over gRPC works in one %s file, without node_modules", async (format) => {
  const dir = tempDir();
  const outfile = join(dir, format === "esm" ? "app.mjs" : "app.cjs");
  const stdin = { contents: `${PRELUDE} emit(0, 1500); shutdown();`, resolveDir: tempProject() };
  buildSync({ stdin, outfile, format, bundle: true, platform: "node" });
  const { receiver, env } = await standard();
  expect(await startCommand(process.execPath, [outfile], { env, cwd: dir }).done).toMatchObject({
    code: 0,
    stderr: "",
  });
  expectExactly(receiver, 1500);
});

test("it retries when the receiver is unavailable, and counts and reports a refusal", async () => {
  let failures = 1;
  const respond = ({ signal }) =>
    signal === "traces" ? { status: 403, message: "no" } : failures-- > 0 ? { status: 503 } : {};
  const { receiver, env } = await standard({ respond });
  const { stdout, stderr } = await run(`${PRELUDE} emit(0, 3); print(await shutdown());`, { env });
  expect(JSON.parse(stdout)).toMatchObject({ logs: { delivered: 3 }, spans: { dropped: 3 } });
  expect(stderr).toMatch(/^spanlog: dropped 3 spans: .*PERMISSION_DENIED: no\n$/);
  expect(receiver.requests).toHaveLength(3);
});
