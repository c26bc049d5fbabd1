// Where a log call stands in the program.
import type { Source } from "./record.js";

/** What the build plugin puts before the arguments of a log call, `time`, `stopwatch` or `assert`. */
interface Located {
  $spanlogSource?: Source;
}

/** The location that the build plugin passed as this first argument, if it did. */
export function givenSource(first: unknown): Source | undefined {
  if (typeof first !== "object" || first === null) return undefined;
  try {
    return Object.hasOwn(first, "$spanlogSource") ? (first as Located).$spanlogSource : undefined;
  } catch {
    return undefined;
  }
}

/** The caller of `entry`, read from the stack. */
export function callerOf(entry: (...args: never[]) => unknown): Source | undefined {
  const holder: { stack?: string } = {};
  Error.captureStackTrace(holder, entry);
  const [, name, file, line] = /at (?:(.+?) \()?(.+?):(\d+):\d+/.exec(holder.stack ?? "") ?? [];
  return file ? { file, line: Number(line), ...(name && { function: name }) } : undefined;
}
