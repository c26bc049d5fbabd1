import { runtimeTests } from "./other-runtime.ts";

runtimeTests(["deno", "run", "--allow-all", "--cached-only", "--node-modules-dir=manual"], {
  DENO_DIR: ".cache/deno",
  DENO_NO_UPDATE_CHECK: "1",
});
