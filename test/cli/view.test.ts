import { spawn } from "node:child_process";
import { once } from "node:events";
import { mkdirSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { constants, gunzipSync, gzipSync } from "node:zlib";
import { ecsFormat } from "@elastic/ecs-pino-format";
import { createGcpLoggingPinoConfig } from "@google-cloud/pino-logging-gcp-config";
import fc from "fast-check";
import pino from "pino";
import { describe, expect, onTestFinished, test } from "vitest";
import { decode, decompress } from "../../src/cli/view/decode.ts";
import { MAX_LINE_LENGTH, splitLines } from "../../src/cli/view/lines.ts";
import { parseLine } from "../../src/cli/view/parse.ts";
import { JsonFormatter } from "../../src/format/json/formatter.ts";
import { PrettyFormatter, toHex } from "../../src/index.ts";
import { ensureBuild } from "../support/build.ts";
import { memoryLogger } from "../support/memory.ts";
import { cli, startCommand, tempDir, until } from "../support/process.ts";
import { record, TIME } from "../support/records.ts";

const PRESETS = [undefined, "gcp", "ecs", "datadog", "lambda"];
const SERVICE = { name: "shop", version: "1", environment: "prod", projectId: "acme" };
const TRACE = { traceId: "4bf92f3577b34da6a3ce929d0e0e4736", spanId: "00f067aa0ba902b7", traceFlags: 1 };
const pretty = new PrettyFormatter({ utc: true });
const json = (fields, preset) => `${new JsonFormatter(SERVICE, { preset }).format(record(fields))}\n`;
const LINE = json({ message: "café 🙂" });
const SHOWN = "15:05:09.042 INFO  db: café 🙂\n";

const startView = (args = [], { nodeArgs = [], ...options } = {}) =>
  startCommand(process.execPath, [...nodeArgs, cli, "view", "--utc", ...args], options);

function view(input, args, options) {
  const { child, done } = startView(args, options);
  child.stdin.on("error", () => {}).end(input);
  return done;
}

function folderWith(files) {
  const dir = tempDir();
  for (const [name, content] of Object.entries(files)) writeFileSync(join(dir, name), content);
  return dir;
}

/** Runs a shell command in which `view` is the command under test. */
const shell = (command, cwd) =>
  startCommand("bash", ["-c", `view() { "${process.execPath}" "${cli}" view --utc "$@"; }; ${command}`], { cwd }).done;

describe("shapes", () => {
  test.each(PRESETS)(
    "the lines of the preset %s are printed as PrettyFormatter prints their records",
    async (preset) => {
      const { log, records } = memoryLogger({ level: "debug" });
      log.debug("request:{}", toHex(Buffer.from("GET /health"), 8));
      log.stopwatch("charge card").stop();
      log.critical("failed", { cart: { items: ["a".repeat(70)] } }, Object.assign(new TypeError("no"), { code: "E1" }));
      records.push(record({ ...TRACE, level: "warn", source: { file: "pay.js", line: 8, function: "charge" } }));
      records.push(record({ logger: "", attributes: { name: "Ada", pid: 7 } }));
      const { stdout } = await view(records.map((one) => json({ ...one, time: TIME }, preset)).join(""));
      expect(stdout).toBe(records.map((one) => `${pretty.format({ ...one, time: TIME })}\n`).join(""));
      expect(stdout).toMatch(/0008: 6c 74 68.*charge card took .*TypeError: no {2}code=E1.*pay\.js:8/s);
    },
  );

  test.each(PRESETS)("attributes named like another shape's keys do not confuse the preset %s", (preset) => {
    const levels = ["level", "severity", "status", "log.level"].map((key) => [key, "error"]);
    const times = ["time", "timestamp", "@timestamp"].map((key) => [key, "2001-01-01T00:00:00Z"]);
    const property = fc.property(
      fc.shuffledSubarray([...levels, ...times, ["msg", "x"], ["message", "x"]]),
      (pairs) => {
        const parsed = parseLine(json({ attributes: Object.fromEntries(pairs) }, preset)).record;
        expect([parsed.level, parsed.message, Math.floor(parsed.time)]).toEqual(["info", "hello", Math.floor(TIME)]);
        expect(Object.keys(parsed.attributes)).toHaveLength(pairs.length);
      },
    );
    fc.assert(property, { seed: 31, numRuns: 200 });
  });

  test.each([
    ["its defaults", () => ({})],
    ["ISO times", () => ({ timestamp: pino.stdTimeFunctions.isoTime })],
    ["times in seconds", () => ({ timestamp: pino.stdTimeFunctions.unixTime })],
    ["level names", () => ({ formatters: { level: (level) => ({ level }) }, messageKey: "message" })],
    ["Elastic's formatter", () => ecsFormat({ apmIntegration: false })],
    [
      "Google's formatter",
      // With a service and a project given, it detects nothing and contacts nothing.
      () =>
        createGcpLoggingPinoConfig({
          serviceContext: { service: "shop" },
          traceGoogleCloudProjectId: "acme",
          inihibitDiagnosticMessage: true,
        }),
    ],
  ])("pino's lines are read, with %s", (_, options) => {
    const lines = [];
    const logger = pino({ ...options(), name: "db" }, { write: (line) => lines.push(line) });
    logger.fatal({ id: 9007199254740993n, err: new TypeError("no") }, "failed");
    const parsed = parseLine(lines[0]).record;
    expect(pretty.format(parsed)).toMatch(
      /^[\d:.]+ CRIT {2}db: failed {2}id=9007199254740993\n {4}TypeError: no\n +at /,
    );
    expect(new Date(parsed.time).getFullYear()).toBeGreaterThan(2023);
  });

  test("a line may lack its time or its message, and a value that cannot be read stays an attribute", async () => {
    const input = [
      '{"level":35,"msg":"no time"}',
      `{"level":40,"time":${Math.floor(TIME)},"a":1}`,
      '{"level":"error","time":"noon","msg":"odd","err":"text","source":"api","trace_id":7}',
    ];
    expect((await view(input.join("\n"))).stdout.split("\n")).toEqual([
      "INFO  no time",
      "15:05:09.042 WARN  a=1",
      "ERROR odd  time=noon err=text source=api trace_id=7",
      "",
    ]);
  });

  test("the labels of kubectl and Compose stay, and their timestamps are not repeated", async () => {
    const stamp = "2024-08-01T15:05:10.123456789Z ";
    const prefixes = ["[pod/shop-7d/app] ", "shop-1  | ", stamp, `[pod/shop-7d/app] ${stamp}`];
    const { stdout } = await view(prefixes.map((prefix) => prefix + LINE).join(""));
    expect(stdout).toBe(prefixes.map((prefix) => prefix.replace(stamp, "") + SHOWN).join(""));
  });
});

describe("other lines", () => {
  test("are printed in place, whatever the filter, with control characters escaped", async () => {
    const deep = `{"level":30,"msg":"deep","a":${"[".repeat(20_000)}${"]".repeat(20_000)}}`;
    const same = ["starting", "", "[1,2]", '{"a":1}', '{"level":30,', '{"status":"error","message":"no"}', deep];
    const input = `${same.join("\n")}\n${LINE}\x1b[2J\tdone\r10%\x07\n{"level":"\x9b31m","msg":"x"}`;
    expect((await view(input, ["--level", "off"])).stdout).toBe(
      `${same.join("\n")}\n\\u001b[2J\tdone\\r10%\\u0007\n{"level":"\\u009b31m","msg":"x"}\n`,
    );
  });

  test("no key or value in any shape can reach the terminal as a control character, or make the command fail", async () => {
    const odd = fc.constantFrom("\x1b[2J", "a\nb", "\x9b", "\u202e", "\r", "__proto__", "toString");
    const key = fc.oneof(
      odd,
      fc.constantFrom("type", "message", "stack", "cause", "errors", "file", "line", "seconds"),
    );
    const { value } = fc.letrec((tie) => ({
      value: fc.oneof(
        { maxDepth: 2 },
        odd,
        fc.constantFrom(null, true, -1, 1e300),
        fc.array(tie("value"), { maxLength: 2 }),
        fc.dictionary(key, tie("value"), { maxKeys: 4 }),
        fc.record({ type: odd, kind: odd, message: odd, stack: odd, cause: tie("value"), errors: tie("value") }),
      ),
    }));
    const full = { ...TRACE, error: { type: "E", message: "m", stack: "s", a: 1 }, source: { file: "a", line: 1 } };
    const line = fc.constantFrom(...PRESETS.map((preset) => JSON.parse(json(full, preset)))).chain((fields) => {
      const changes = fc.dictionary(fc.oneof(odd, fc.constantFrom(...Object.keys(fields))), value, { maxKeys: 5 });
      return changes.map((changed) => JSON.stringify({ ...fields, ...changed }));
    });
    const { stdout, stderr, code } = await view(fc.sample(line, { seed: 32, numRuns: 3000 }).join("\n"));
    expect([code, stderr]).toEqual([0, ""]);
    expect(stdout).not.toMatch(/[\x00-\x09\x0b-\x1f\x7f-\x9f\u202e]/);
    expect(stdout.match(/^[^ ]/gm)).toHaveLength(3000);
  });
});

describe("filters", () => {
  const input = [
    json({ message: "a", level: "debug", logger: "db" }),
    json({ message: "b", level: "warn", logger: "DB.pool", ...TRACE }, "gcp"),
    json({ message: "c", level: "critical", logger: "dbx", ...TRACE }, "lambda"),
    json({ message: "d", logger: "" }, "ecs"),
  ].join("");

  test.each([
    ["--level warn", "bc"],
    ["--level debug..info", "ad"],
    ["--logger db", "ab"],
    ["--logger *.pool,dbx", "bc"],
    ["--logger default --logger dbx", "cd"],
    ["--trace 4BF92F35", "bc"],
    [`--trace ${TRACE.traceId} --level error`, "c"],
    ["--trace bf92", ""],
  ])("%s", async (args, messages) => {
    const { stdout } = await view(input, args.split(" "));
    expect((stdout.match(/(?<= )[a-d]\b(?= |$)/gm) ?? []).join("")).toBe(messages);
  });

  test.each([
    [["--level", "loud"], "--level must be a level (trace, debug"],
    [["--trace", "xyz"], "--trace must be a trace id"],
    [["--logger", ""], "--logger must be names"],
    [["--levels"], "--levels"],
  ])("%j is refused", async (args, message) => {
    expect(await view(input, args)).toMatchObject({ code: 2, stdout: "", stderr: expect.stringContaining(message) });
  });
});

describe("input", () => {
  const text = `${LINE}plain\n`;
  const crlf = text.replaceAll("\n", "\r\n");
  const utf16 = (source) => Buffer.from(source, "utf16le");
  const endings = ["\r", "\r\r\n"].map((ending) => text.replaceAll("\n", ending));
  const plainForms = [text, text.trimEnd(), ...endings, `\ufeff${crlf}`].map((form) => Buffer.from(form));
  const wideForms = [`\ufeff${crlf}`, text].flatMap((form) => [utf16(form), utf16(form).swap16()]);
  const forms = [...plainForms, ...wideForms].flatMap((form) => [form, gzipSync(form)]);

  test("files mean the same with a byte-order mark, CRLF, UTF-16 or gzip, also when they are joined", async () => {
    const joined = Buffer.concat([gzipSync(`\ufeff${LINE}`), gzipSync("\ufeffplain\n")]);
    const files = Object.fromEntries([...forms, joined].entries());
    expect(await view(gzipSync(text), [...Object.keys(files), "-"], { cwd: folderWith(files) })).toMatchObject({
      code: 0,
      stderr: "",
      stdout: `${SHOWN}plain\n`.repeat(forms.length + 2),
    });
  });

  test("the size of the chunks makes no difference", async () => {
    const property = fc.asyncProperty(fc.constantFrom(...forms), fc.integer({ min: 1, max: 9 }), async (form, size) => {
      async function* chunks() {
        for (let at = 0; at < form.length; at += size) yield form.subarray(at, at + size);
      }
      const lines = await Array.fromAsync(splitLines(decode(decompress(chunks()), expect.unreachable)));
      expect(lines.flat().map((line) => line.text)).toEqual([LINE.trimEnd(), "plain"]);
    });
    await fc.assert(property, { seed: 33, numRuns: 100 });
  });

  test("a file that cannot be read is named, and the others are still shown", async () => {
    const cwd = folderWith({ good: LINE, empty: "", wide: Buffer.from("fffe00007b000000", "hex") });
    writeFileSync(join(cwd, "damaged"), Buffer.from("1f8bffffffffffffffffffff", "hex"));
    mkdirSync(join(cwd, "folder"));
    const { code, stdout, stderr } = await view("", ["missing", "folder", "empty", "damaged", "wide", "good"], { cwd });
    expect([code, stdout]).toEqual([1, SHOWN]);
    expect(stderr.split("\n")).toEqual([
      "spanlog: could not read missing: no such file or directory",
      "spanlog: could not read folder: illegal operation on a directory",
      "spanlog: could not read damaged: the gzip data is damaged: unknown compression method",
      "spanlog: could not read wide: the text is UTF-32: save it as UTF-8",
      "",
    ]);
  });

  test.each([50, 100_000])("all that a truncated gzip file of %d lines holds is shown", async (count) => {
    const whole = gzipSync(Array.from({ length: count }, (_, index) => `line ${index}\n`).join(""));
    const cut = whole.subarray(0, Math.floor(whole.length * 0.8));
    const held = gunzipSync(cut, { finishFlush: constants.Z_SYNC_FLUSH }).toString();
    const { code, stdout, stderr } = await view("", ["cut.gz"], { cwd: folderWith({ "cut.gz": cut }) });
    expect([code, stderr]).toEqual([1, "spanlog: could not read cut.gz: the gzip data is truncated\n"]);
    expect(stdout === `${held.replace(/\n$/, "")}\n`).toBe(true);
  });

  test("a directory as stdin is an error", async () => {
    expect(await shell("view < .", tempDir())).toMatchObject({
      code: 1,
      stderr: "spanlog: could not read stdin: it is a directory\n",
    });
  });

  test("bytes of another encoding give one warning", async () => {
    expect(await view(Buffer.from("café\nthé\n", "latin1"))).toMatchObject({
      code: 0,
      stdout: "caf\ufffd\nth\ufffd\n",
      stderr: "spanlog: stdin: some bytes are not valid UTF-8, and are shown as \ufffd: convert the text to UTF-8\n",
    });
  });
});

describe("streaming", () => {
  test.each([
    ["text", (text) => text],
    ["gzip", gzipSync],
  ])("each line of %s is printed while the pipe is still open", async (_, encode) => {
    const { child, output, done } = startView();
    for (const count of [1, 2, 3]) {
      child.stdin.write(encode(LINE));
      await until(() => output.stdout === SHOWN.repeat(count));
    }
    child.stdin.end();
    expect(await done).toMatchObject({ code: 0, stderr: "" });
  });

  test("a line larger than the heap is passed on in parts, and the next one is read as usual", async () => {
    const size = 12 * MAX_LINE_LENGTH;
    const input = `(head -c ${size} /dev/zero | tr '\\0' x; printf '\\r\\n'; cat next)`;
    const command = `export NODE_OPTIONS=--max-old-space-size=64; ${input} | view > out; wc -c < out; tail -n 1 out`;
    expect(await shell(command, folderWith({ next: LINE }))).toMatchObject({
      stdout: `${size + 1 + Buffer.byteLength(SHOWN)}\n${SHOWN}`,
      stderr: "",
    });
  });

  test("it reads little more than its reader has taken", async () => {
    ensureBuild();
    const child = spawn(process.execPath, [cli, "view"]);
    onTestFinished(() => void child.kill("SIGKILL"));
    const block = `${"x".repeat(1023)}\n`.repeat(64);
    const total = 400 * block.length;
    let [sent, received, lead] = [0, 0, 0];
    const sending = (async () => {
      for (; sent < total; sent += block.length) await new Promise((resolve) => child.stdin.write(block, resolve));
      child.stdin.end();
    })();
    child.stdout.on("data", (chunk) => {
      received += chunk.length;
      lead = Math.max(lead, sent - received);
      child.stdout.pause();
      setTimeout(() => child.stdout.resume(), 2);
    });
    await Promise.all([sending, once(child.stdout, "end")]);
    expect(received).toBe(total);
    expect(lead).toBeLessThan(total / 8);
  });

  test.each(["cat", "gzip"])("it ends quietly when its reader leaves, with endless input from %s", async (filter) => {
    const { stdout, stderr } = await shell(`yes | ${filter} | (view; echo "code $?" >&2) | head -n 1`, tempDir());
    expect([stdout, stderr]).toEqual(["y\n", "code 0\n"]);
  });

  test("output that cannot be written is an error", async () => {
    expect(await shell("echo a | view > /dev/full", tempDir())).toMatchObject({
      code: 1,
      stderr: "spanlog: could not write to stdout: no space left on device\n",
    });
  });
});

describe("on a terminal", () => {
  const onTerminal = (args, env) =>
    startCommand("script", ["-qec", `"${process.execPath}" "${cli}" view --utc ${args}`, "/dev/null"], {
      cwd: folderWith({ log: LINE }),
      env: { TERM: "xterm", ...env },
    }).done;
  const colored = pretty.format(record({ message: "café 🙂" }), true);

  test("there is colour, which NO_COLOR turns off and FORCE_COLOR also gives a pipe", async () => {
    expect((await onTerminal("log")).stdout).toBe(`${colored}\r\n`);
    expect((await onTerminal("log", { NO_COLOR: "1" })).stdout).toBe(SHOWN.replace("\n", "\r\n"));
    expect((await view(LINE, [], { env: { FORCE_COLOR: "1" } })).stdout).toBe(`${colored}\n`);
  });

  test("it asks for input instead of waiting for the keyboard", async () => {
    expect(await onTerminal("")).toMatchObject({ code: 2, stdout: expect.stringContaining("name a file or pipe") });
  });
});
