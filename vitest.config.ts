import { defineConfig } from "vitest/config";
import { sourcePlugin } from "./test/support/source-plugin.ts";

const project = (name: string, options: object) => ({
  plugins: [sourcePlugin],
  test: {
    name,
    include: [`test/${name}/**/*.test.ts`],
    setupFiles: ["test/support/setup.ts"],
    server: { deps: { external: [/\/dist\//] } },
    testTimeout: 60_000,
    hookTimeout: 60_000,
    ...options,
  },
});

export default defineConfig({
  test: {
    maxWorkers: 2,
    projects: [
      project("node", { include: ["test/**/*.test.ts"], exclude: ["test/{collector,package,toolchains}/**"] }),
      project("package", {}),
      project("toolchains", { globalSetup: ["test/toolchains/install.ts"], testTimeout: 300_000 }),
      project("collector", { testTimeout: 180_000 }),
    ],
  },
});
