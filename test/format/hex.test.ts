import { expect, test } from "vitest";
import { toHex } from "../../src/index.ts";
import { memoryLogger } from "../support/memory.ts";
import { vectors } from "../support/records.ts";

function logged(...args) {
  const { log, records } = memoryLogger();
  log.info(...args);
  return records[0];
}

test("every row that spdlog printed", () => {
  const rows = vectors("format").filter((row) => row.hex);
  expect(rows.length).toBeGreaterThan(10);
  const ours = rows.map((row) => ({ ...row, text: logged(row.format, toHex(Uint8Array.from(row.hex))).message }));
  expect(ours).toEqual(rows);
});

test("a short last line keeps the text column in place", () => {
  expect(logged("{:a}", toHex("ab\ncd", 3)).message).toBe("\n0000: 61 62 0a  ab.\n0003: 63 64     cd");
  expect(logged("{:aps}", toHex("ab\ncd", 3)).message).toBe("\n61620a  ab.\n6364    cd");
});

test("takes any view, buffer or array, and copies it", () => {
  const bytes = Uint8Array.of(1, 2, 3, 4);
  const dumps = [bytes.buffer, new DataView(bytes.buffer, 1, 2), bytes.subarray(3), [255], []].map((b) => toHex(b));
  bytes.fill(0);
  expect(dumps.map(String)).toEqual(["01 02 03 04", "02 03", "04", "ff", ""]);
});

test("is readable as an attribute, and by name", () => {
  const { message, attributes } = logged("got {body:Xsn}", { body: toHex([9, 255]) });
  expect({ message, attributes }).toEqual({ message: "got 09FF", attributes: { body: "09 ff" } });
});

test("a large dump is cut with a mark and keeps its lines", () => {
  const { lines } = logged("{:a}", toHex(Buffer.alloc(1_000_000)));
  expect(lines).toHaveLength(1026);
  expect(lines.at(-1)).toBe("[cut 967232 bytes]");
});

test("bad arguments do not break the log call", () => {
  expect(logged("{}", toHex(undefined)).message).toBe("[not bytes: got undefined]");
  expect(logged("{}", toHex([1], 0)).message).toBe("\n0000: 01");
});
