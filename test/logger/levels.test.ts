import { expect, test } from "vitest";
import { LevelFilter, Logger } from "../../src/index.ts";
import { memoryLogger } from "../support/memory.ts";

const LEVELS = ["trace", "debug", "info", "warn", "error", "critical"];

test.each([
  [["info", ">=info", " INFO ", LevelFilter.moreSevereEqual("info")], "info warn error critical"],
  [[">info", "warning", LevelFilter.moreSevere("info")], "warn error critical"],
  [["=info", LevelFilter.equal("info")], "info"],
  [["!=info", LevelFilter.notEqual("info")], "trace debug warn error critical"],
  [["<=info", LevelFilter.moreVerboseEqual("info")], "trace debug info"],
  [["<info", "< Info", LevelFilter.moreVerbose("info")], "trace debug"],
  [["debug..warn", "warn..debug", LevelFilter.between("debug", "warn")], "debug info warn"],
  [["err", ">warn"], "error critical"],
  [["FATAL"], "critical"],
  [["all", "trace", LevelFilter.all], LEVELS.join(" ")],
  [["off", ">critical", "<trace", LevelFilter.off], ""],
])("%j passes %j, on a logger and on a sink", (filters, passed) => {
  for (const level of filters) {
    const { log, messages } = memoryLogger({ level });
    const seen = [];
    const other = new Logger({ level: "all", sinks: [{ level, write: (record) => seen.push(record.level) }] });
    for (const name of LEVELS) for (const each of [log, other]) each[name](name);
    expect([messages().join(" "), seen.join(" ")]).toEqual([passed, passed]);
    other.level = log.level;
    expect(LEVELS.filter((name) => other.isEnabled(name)).join(" ")).toBe(passed);
  }
});

test("a level set at run time reaches children, and a child's own stays its own", () => {
  const { log, messages } = memoryLogger({ level: "info" });
  const [follows, own] = [log.child({}), log.child({})];
  own.level = "error";
  log.level = "debug";
  follows.debug("follows");
  own.warn("own");
  expect(messages()).toEqual(["follows"]);
  expect([log.level, own.level]).toEqual(["debug", "error"]);
});

test.each([
  [{ level: "loud" }, /Logger\.level must be a level .*got "loud"/],
  [{ levle: "info" }, /no option "levle": did you mean "level"\?/],
  [{ sinks: [{}] }, /Logger\.sinks\[0\] must be a sink/],
  [{ flushPeriod: "soon" }, /Logger\.flushPeriod must be/],
  [{ redact: "password" }, /Logger\.redact must be an array/],
  [{ backtrace: { size: 0 } }, /Logger\.backtrace\.size must be/],
  [{ name: 5 }, /Logger\.name must be a string/],
])("the bad option %j throws at once", (options, message) => {
  expect(() => new Logger(options)).toThrow(message);
});
