// Compiles src/ into dist/. Each `x.worker.ts` is then bundled into a string, `x.source.js`, which
// `new Worker(source, { eval: true })` runs: an application bundled to one file has no worker file to lose.
import { spawnSync } from "node:child_process";
import { chmodSync, existsSync, readdirSync, rmSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { buildSync } from "esbuild";

rmSync("dist", { recursive: true, force: true });
const tsc = spawnSync(process.execPath, [join("node_modules", "typescript", "bin", "tsc")], { stdio: "inherit" });
if (tsc.status !== 0) process.exit(tsc.status ?? 1);

for (const name of readdirSync("dist", { recursive: true })) {
  if (!name.endsWith(".worker.js")) continue;
  const stem = join("dist", name.slice(0, -".worker.js".length));
  const { outputFiles } = buildSync({
    entryPoints: [`${stem}.worker.js`],
    bundle: true,
    platform: "node",
    format: "cjs",
    target: "node20",
    write: false,
  });
  writeFileSync(`${stem}.source.js`, `export const source = ${JSON.stringify(outputFiles[0].text)};\n`);
  rmSync(`${stem}.worker.js`);
  rmSync(`${stem}.worker.d.ts`);
}

const { jsonSchema } = await import("../dist/config/file/grammar.js");
writeFileSync("dist/schema.json", `${JSON.stringify(jsonSchema())}\n`);

if (existsSync("dist/cli/main.js")) chmodSync("dist/cli/main.js", 0o755);
