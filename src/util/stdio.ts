import { writeSync } from "node:fs";
import { escapeText } from "./escape.js";

/** Whether something has replaced the stream's `write`, as PM2, spinners and test spies do. */
export function hasReplacedWrite(stream: NodeJS.WriteStream): boolean {
  const isBuns = process.versions.bun !== undefined && stream.write.name === "writeFast";
  return stream.write !== stream.constructor.prototype.write && !isBuns;
}

/** Writes one of spanlog's own messages straight to the stderr descriptor, bypassing buffers and a replaced `write`. */
export function writeStderr(text: string): void {
  try {
    writeSync(2, stderrLine(text));
  } catch {
    // If stderr cannot be written, there is nowhere left to report the error.
  }
}

export const stderrLine = (text: string): string => `spanlog: ${escapeText(text)}\n`;

/** Runs `fn`, and discards what it writes to `process.stdout` and `process.stderr`. */
export function withMutedStdio(fn: () => void): void {
  const streams = [process.stdout, process.stderr];
  const originals = streams.map((stream) => Object.getOwnPropertyDescriptor(stream, "write"));
  for (const stream of streams)
    Object.defineProperty(stream, "write", { value: () => true, configurable: true, writable: true });
  try {
    fn();
  } finally {
    for (const [index, stream] of streams.entries()) {
      const original = originals[index];
      if (original) Object.defineProperty(stream, "write", original);
      else Reflect.deleteProperty(stream, "write");
    }
  }
}
