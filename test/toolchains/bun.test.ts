import { runtimeTests } from "./other-runtime.ts";

runtimeTests(["bun", "--no-install"], { BUN_INSTALL_CACHE_DIR: ".cache/bun" });
