import { describe } from "vitest";
import { fakeTimerTests } from "./fake-timers.ts";

const ENABLE = "vi.useFakeTimers({ now: Date.UTC(2001, 0) });";

describe.each([
  ["vi.useFakeTimers() after the import", "", ENABLE],
  ["timers faked in a setup file, before the import", ENABLE, ""],
])("%s", (_, inSetup, inTest) => {
  fakeTimerTests(["vitest", "run"], (body) => ({
    "package.json": { type: "module" },
    "vitest.config.js": `export default { test: { setupFiles: ["setup.js"], testTimeout: 30000 } };`,
    "setup.js": `import { vi } from "vitest"; ${inSetup}`,
    "app.test.js": `
      import assert from "node:assert/strict";
      import { connect } from "node:net";
      import * as spanlog from "spanlog";
      import { test, vi } from "vitest";
      const clock = {
        count: vi.getTimerCount,
        runAll: vi.runAllTimers,
        setTime: vi.setSystemTime,
        restore: vi.useRealTimers,
      };
      test("app", async () => { ${inTest} ${body} });`,
  }));
});
