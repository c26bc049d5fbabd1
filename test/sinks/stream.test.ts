import { createWriteStream, readFileSync } from "node:fs";
import { join } from "node:path";
import { PassThrough, Writable } from "node:stream";
import { expect, onTestFinished, test } from "vitest";
import { PatternFormatter, StreamSink } from "../../src/index.ts";
import { StreamSink as UnboundStreamSink } from "../../src/sinks/stream.ts";
import { memoryLogger } from "../support/memory.ts";
import { jsonLines, run, tempDir, until } from "../support/process.ts";
import { faults, record } from "../support/records.ts";
import { freshRuntime } from "../support/runtime.ts";

const formatter = new PatternFormatter("%^%v%$");

test("flush waits for a burst to be written, and the stream stays open", async () => {
  const path = join(tempDir(), "out.log");
  const stream = createWriteStream(path);
  onTestFinished(() => stream.destroy());
  const { log } = memoryLogger({ sinks: [new StreamSink({ stream })] });
  for (let n = 0; n < 5000; n++) log.info("line", { n });
  await log.flush();
  expect(jsonLines(readFileSync(path, "utf8")).map(({ n }) => n)).toEqual([...Array(5000).keys()]);
  expect(stream.writable).toBe(true);
});

test.each([
  ["auto", "hello\n"],
  ["never", "hello\n"],
  ["always", "\x1b[32mhello\x1b[m\n"],
])("color: %s, to an object that has only write", async (color, line) => {
  const lines = [];
  const sink = new StreamSink({ stream: { write: (text) => lines.push(text) }, formatter, color });
  sink.write(record());
  await sink.flush();
  expect(lines).toEqual([line]);
});

test.each([false, true])("a slow stream is given a bounded backlog, and drops are counted (%s)", async (objectMode) => {
  const errors = faults();
  let written = 0;
  const write = (_chunk, _encoding, done) => {
    written++;
    setImmediate(done);
  };
  const sink = new StreamSink({ stream: new Writable({ objectMode, write }), formatter, maxBuffer: 600 });
  for (let n = 0; n < 1000; n++) sink.write(record());
  await sink.flush();
  expect(written).toBe(101);
  sink.write(record());
  await sink.flush();
  expect(written).toBe(102);
  expect(errors).toEqual([
    "StreamSink is dropping records: the stream is not keeping up; read it faster, or log less",
    "StreamSink dropped 899 records: the stream is not keeping up; read it faster, or log less",
  ]);
});

test("a stream that fails is reported, with the count of what it lost", async () => {
  const errors = faults();
  const sink = new StreamSink({ stream: createWriteStream(join(tempDir(), "missing/out.log")) });
  sink.write(record());
  sink.write(record());
  await until(() => errors.some((message) => message.startsWith("the stream of a StreamSink failed: ENOENT")));
  sink.write(record());
  await sink.flush();
  expect(errors.at(-1)).toMatch(/^StreamSink dropped 3 records: ENOENT/);
});

test("a stream that its owner ended is left alone", async () => {
  const errors = faults();
  const stream = new PassThrough().end();
  const sink = new StreamSink({ stream });
  sink.write(record());
  await sink.flush();
  expect(errors.at(-1)).toBe(
    "StreamSink dropped 1 record: the stream is closed; remove the sink before you end its stream",
  );
  expect(stream.errored).toBeNull();
});

test("flush gives up on a stream that takes nothing", async () => {
  const { runtime, clock, errors } = freshRuntime();
  const sink = new UnboundStreamSink(runtime, {
    stream: new Writable({ write: (_chunk, _encoding, done) => onTestFinished(() => done()) }),
  });
  sink.write(record());
  await Promise.all([sink.flush(), clock.advance(5000)]);
  expect(errors).toEqual([
    "StreamSink stopped waiting for 1 record: no write finished for 5 s; check that the destination is reading",
  ]);
});

test("an exit reports only the records that a stream still buffers", async () => {
  const { stderr } = await run(`
    import { Writable } from "node:stream";
    import { Logger, StreamSink } from "spanlog";
    const streams = [new Writable({ write() {} }), new Writable({ write: (chunk, encoding, done) => done() })];
    const log = new Logger({ sinks: streams.map((stream) => new StreamSink({ stream })) });
    log.info("a");
    log.info("b");
    process.exit(0);`);
  expect(stderr).toBe(
    "spanlog: StreamSink had not finished writing 2 records at exit; await flush() before exiting, and check the destination\n",
  );
});

test("stderr shows every count of dropped records, even when the same count repeats", async () => {
  const { stderr } = await run(`
    import { PassThrough } from "node:stream";
    import { Logger, StreamSink } from "spanlog";
    const log = new Logger({ sinks: [new StreamSink({ stream: new PassThrough().end() })] });
    for (let n = 0; n < 3; n++) {
      log.info("a");
      log.info("b");
      await log.flush();
    }`);
  expect(stderr.match(/dropped \d+ records/g)).toEqual(Array(3).fill("dropped 2 records"));
});
