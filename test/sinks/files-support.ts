import { execFileSync } from "node:child_process";
import fs from "node:fs";
import { syncBuiltinESMExports } from "node:module";
import { join } from "node:path";
import { gunzipSync } from "node:zlib";
import { onTestFinished } from "vitest";
import { onError } from "../../src/index.ts";

/** A formatter that writes the message alone, and the same as a script's source. */
export const bare = { format: (record) => record.message };
export const BARE = "{ format: (record) => record.message }";

export const record = (message, time = Date.now()) => ({ time, level: "info", logger: "", message, attributes: {} });

export function writeEach(sink, messages) {
  for (const message of messages) sink.write(record(message));
}

export const numbered = (count, prefix = "line") => Array.from({ length: count }, (_, index) => `${prefix} ${index}`);

export const read = (path) => String(path.endsWith(".gz") ? gunzipSync(fs.readFileSync(path)) : fs.readFileSync(path));

export const linesOf = (text) => text.split("\n").slice(0, -1);

/** Every file of a folder, by name. */
export const contents = (dir) => Object.fromEntries(fs.readdirSync(dir).map((name) => [name, read(join(dir, name))]));

/** The texts of `app.log` and its numbered archives, oldest first. */
export function oldestFirst(dir) {
  const index = (name) => Number(/\.(\d+)\./.exec(name)?.[1] ?? 0);
  return Object.entries(contents(dir))
    .sort(([a], [b]) => index(b) - index(a))
    .map(([, text]) => text);
}

/** The messages that `onError` gets during this test. */
export function faults(then = () => {}) {
  const messages = [];
  onError((error) => {
    messages.push(error.message);
    then(error);
  });
  onTestFinished(() => onError());
  return messages;
}

export const systemError = (code) => Object.assign(new Error(code), { code });

/** Replaces a function of `node:fs` during this test. The replacement gets the original first. */
export function patchFs(name, replacement) {
  const original = fs[name];
  fs[name] = (...args) => replacement(original, ...args);
  syncBuiltinESMExports();
  onTestFinished(() => {
    fs[name] = original;
    syncBuiltinESMExports();
  });
}

/** A disk on which batches of lines find `disk.free` bytes. */
export function smallDisk(free) {
  const disk = { free };
  patchFs("writeSync", (writeSync, fd, bytes, offset, length) => {
    if (typeof length !== "number" || fd <= 2) return writeSync(fd, bytes, offset, length);
    if (disk.free === 0) throw systemError("ENOSPC");
    const written = writeSync(fd, bytes, offset, Math.min(length, disk.free));
    disk.free -= written;
    return written;
  });
  return disk;
}

/** A named pipe that takes 64 KiB and then stalls its writer until `drain` is called, which reads to the end. */
export function stalledPipe(dir) {
  const path = join(dir, "pipe");
  execFileSync("mkfifo", [path]);
  const fd = fs.openSync(path, fs.constants.O_RDONLY | fs.constants.O_NONBLOCK);
  const drain = async () => {
    const socket = new (await import("node:net")).Socket({ fd, writable: false });
    return Buffer.concat(await socket.toArray()).toString();
  };
  return { path, drain };
}
