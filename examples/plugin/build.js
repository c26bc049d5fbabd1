// Builds src/main.ts for release, without its debug calls:
//
//     node examples/plugin/build.js && node examples/plugin/dist/main.js
//
// With SPANLOG_ACTIVE_LEVEL=debug the build keeps them, and SPANLOG_LEVEL=debug then shows them.
import { fileURLToPath } from "node:url";
import { build } from "esbuild";
import { esbuild as spanlog } from "spanlog/plugin";

await build({
  absWorkingDir: fileURLToPath(new URL(".", import.meta.url)),
  entryPoints: ["src/main.ts"],
  outdir: "dist",
  bundle: true,
  external: ["spanlog"],
  platform: "node",
  format: "esm",
  sourcemap: true,
  plugins: [spanlog({ activeLevel: "info", overrides: { "src/payments.ts": "trace" }, lazy: true, verify: true })],
});
