import { cpSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { jsonLines, root, startCommand, tempProject } from "../support/process.ts";
import { writeFiles } from "./support.ts";

test.each([
  ["", ["gateway request", "charged 19.99"]],
  ["debug", ["cart holds 4.5 + 15.49", "add up started", "add up", "gateway request", "charged 19.99"]],
])("the example, built with SPANLOG_ACTIVE_LEVEL=%s", async (level, messages) => {
  const dir = writeFiles(tempProject(["esbuild"]), { "package.json": '{ "type": "module" }' });
  cpSync(join(root, "examples/plugin"), dir, { recursive: true });
  const node = (file, env) => startCommand(process.execPath, [file], { cwd: dir, env }).done;
  expect(await node("build.js", { SPANLOG_ACTIVE_LEVEL: level })).toMatchObject({ code: 0, stderr: "" });
  expect(/cart holds|add up/.test(readFileSync(join(dir, "dist/main.js"), "utf8"))).toBe(level === "debug");

  const records = jsonLines((await node("dist/main.js", { SPANLOG_LEVEL: "trace" })).stdout);
  expect(records.map(({ msg }) => msg.replace(/ \{.*/, ""))).toEqual(messages);
  expect(records.at(-1).source).toEqual({ file: "src/payments.ts", line: 6, function: "charge" });
});
