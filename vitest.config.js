import { defineConfig } from "vitest/config";

// Tests run the built package, loaded by Node itself as users load it. Those of an internal module import it from build/.
const shared = {
  setupFiles: ["test/support/setup.js"],
  server: { deps: { external: [/\/(build|dist)\//] } },
  testTimeout: 60_000,
  hookTimeout: 60_000,
};

export default defineConfig({
  test: {
    maxWorkers: 2,
    projects: [
      { test: { ...shared, name: "node", include: ["test/**/*.test.js"], exclude: ["test/{collector,package}/**"] } },
      { test: { ...shared, name: "package", include: ["test/package/**/*.test.js"] } },
      { test: { ...shared, name: "collector", include: ["test/collector/**/*.test.js"], testTimeout: 180_000 } },
    ],
  },
});
