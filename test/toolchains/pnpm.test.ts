// Needs the npm registry.
import { existsSync, globSync, lstatSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { tempDir } from "../support/process.ts";
import { startReceiver } from "../support/receiver.ts";
import { bodies, runTool, spanNames, startTool, tarball, writeFiles } from "./support.ts";

/** The folder of each installed package. pnpm keeps one real copy of each, and links to it. */
const installedPackages = (dir) =>
  globSync(["[!@]*", "@*/*"].map((name) => join(dir, "node_modules/.pnpm/*/node_modules", name))).filter((path) =>
    lstatSync(path).isDirectory(),
  );

function hasInstallScript(path) {
  const { scripts = {} } = JSON.parse(readFileSync(join(path, "package.json"), "utf8"));
  return Boolean(scripts.preinstall || scripts.install || scripts.postinstall) || existsSync(join(path, "binding.gyp"));
}

test("pnpm add installs at most 45 packages, none with an install script, and the result exports", async () => {
  // The project is outside the tools' folder, where an undeclared dependency would resolve.
  const dir = writeFiles(tempDir(), {
    "package.json": { private: true },
    "app.mjs": `
      import { getLogger, shutdown } from "spanlog";
      const log = getLogger("app");
      log.time("work", () => log.info("hello"));
      await shutdown();`,
  });
  const command = ["pnpm", "add", tarball, "--store-dir", join(dir, ".store")];
  const { code, stdout, stderr } = await startTool(dir, command, { pnpm_config_update_notifier: "false" }).done;
  expect.soft(code, stdout + stderr).toBe(0);

  const packages = installedPackages(dir);
  expect(packages).toContainEqual(expect.stringMatching(/\/spanlog$/));
  expect.soft(packages.filter(hasInstallScript)).toEqual([]);
  expect.soft(packages.length).toBeLessThanOrEqual(45);

  for (const SPANLOG_DELIVERY of ["durable", "standard"]) {
    for (const protocol of ["http/protobuf", "grpc"]) {
      const receiver = await startReceiver({ protocol });
      const args = ["node", "--import", "spanlog/register", "app.mjs"];
      const { stderr } = await runTool(dir, args, { ...receiver.env, SPANLOG_DELIVERY });
      const result = [bodies(receiver), spanNames(receiver), stderr];
      expect(result, `${SPANLOG_DELIVERY} over ${protocol}`).toEqual([["hello"], ["work"], ""]);
    }
  }
});
