// Compiles src/ into build/, a file for a file, and bundles that into dist/, which is what ships.
import { spawnSync } from "node:child_process";
import { chmodSync, readdirSync, rmSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { buildSync } from "esbuild";
import { bundle } from "./bundle.js";
import { bundleVendor } from "./plugin-vendor.js";

for (const folder of ["build", "dist"]) rmSync(folder, { recursive: true, force: true });
const tsc = spawnSync(process.execPath, [join("node_modules", "typescript", "bin", "tsc")], { stdio: "inherit" });
if (tsc.status !== 0) process.exit(tsc.status ?? 1);

// Each `x.worker.ts` becomes a string, `x.source.js`, for `new Worker(source, { eval: true })`: an application
// bundled to one file has no worker file to lose.
for (const name of readdirSync("build", { recursive: true }).filter((file) => file.endsWith(".worker.js"))) {
  const stem = join("build", name.slice(0, -".worker.js".length));
  const options = { bundle: true, platform: "node", format: "cjs", target: "node20", write: false };
  const [{ text }] = buildSync({ ...options, entryPoints: [`${stem}.worker.js`] }).outputFiles;
  writeFileSync(`${stem}.source.js`, `export const source = ${JSON.stringify(text)};\n`);
}

await bundle();
await bundleVendor("dist/plugin");

const { jsonSchema } = await import("../build/config/file/grammar.js");
writeFileSync("dist/schema.json", `${JSON.stringify(jsonSchema())}\n`);
chmodSync("dist/cli/main.js", 0o755);
