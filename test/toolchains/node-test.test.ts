// node:test's `mock.timers` replaces the functions of node:timers as well as the globals.
import { describe } from "vitest";
import { fakeTimerTests } from "./fake-timers.ts";

const IMPORT = `const spanlog = await import("spanlog");`;
const ENABLE = "mock.timers.enable({ now: Date.UTC(2001, 0) });";

describe.each([
  ["mock.timers enabled after the import", IMPORT + ENABLE],
  ["mock.timers enabled before the import", ENABLE + IMPORT],
])("%s", (_, start) => {
  // With --test, the runner can hold back a file's output until the test ends.
  fakeTimerTests(["node", "app.test.mjs"], (body) => ({
    "app.test.mjs": `
      import assert from "node:assert/strict";
      import { connect } from "node:net";
      import { mock, test } from "node:test";
      let probes = 0;
      const clock = {
        // mock.timers has no count, but it numbers its timers from 1. This gives how many were ever set.
        count() {
          const probe = setTimeout(() => {}, 1);
          clearTimeout(probe);
          return probe.id - ++probes;
        },
        runAll: () => mock.timers.runAll(),
        setTime: (time) => mock.timers.setTime(time),
        restore: () => mock.timers.reset(),
      };
      test("app", async () => { ${start} ${body} });`,
  }));
});
