// Compiles each file of src/ into build/, and bundles build/ into dist/, which is the code that users run.
import { spawnSync } from "node:child_process";
import { chmodSync, readdirSync, rmSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { bundle } from "./bundle.js";
import { writeDeclarations } from "./declarations.js";
import { bundleVendor } from "./plugin-vendor.js";
import { recordBuild, sourceHash } from "./source-hash.js";
import { workerModule } from "./worker-module.js";

const hash = sourceHash();
for (const folder of ["build", "dist"]) rmSync(folder, { recursive: true, force: true });
const tsc = spawnSync(process.execPath, [join("node_modules", "typescript", "bin", "tsc")], { stdio: "inherit" });
if (tsc.status !== 0) process.exit(tsc.status ?? 1);

for (const name of readdirSync("src", { recursive: true }).filter((file) => file.endsWith(".worker.ts"))) {
  writeFileSync(join("build", name.replace(/\.worker\.ts$/, ".source.js")), workerModule(join("src", name)));
}

await bundle();
await bundleVendor("dist/plugin");
writeDeclarations();

const { jsonSchema } = await import("../build/config/file/grammar.js");
writeFileSync("dist/schema.json", `${JSON.stringify(jsonSchema())}\n`);
chmodSync("dist/cli/main.js", 0o755);
recordBuild(hash);
