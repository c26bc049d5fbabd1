// Prints values and errors for the pretty formatter: short ones on one line, and long ones as indented lines.
import { sep } from "node:path";
import type { ErrorInfo } from "../../model/record.js";
import { isErrorInfo } from "../../model/record.js";
import { escapeText } from "../../util/escape.js";
import type { Attributes } from "../../util/inspect.js";
import { ownFields } from "../error-text.js";
import { jsonString } from "../json/writer.js";
import { quoteIfNeeded } from "../record-text.js";
import { PLAIN, type PrettyTheme } from "./theme.js";

/** An object or array of up to this many characters stays on one line. */
const MAX_INLINE_LENGTH = 60;
const SHOWN_BYTES = 64;

const indent = (lines: readonly string[], by = "  "): string[] => lines.map((line) => by + line);

const isNested = (value: unknown): value is object =>
  typeof value === "object" && value !== null && !(value instanceof Uint8Array);

function bytesText(bytes: Uint8Array): string {
  const hex = Array.from(bytes.subarray(0, SHOWN_BYTES), (byte) => byte.toString(16).padStart(2, "0")).join(" ");
  return `<${hex}${bytes.length > SHOWN_BYTES ? ` … ${bytes.length} bytes` : ""}>`;
}

function inline(value: unknown, theme: PrettyTheme): string {
  if (typeof value === "string") return jsonString(value);
  if (value instanceof Uint8Array) return theme.scalar(bytesText(value));
  if (!isNested(value)) return theme.scalar(escapeText(String(value)));
  if (Array.isArray(value)) return `[${value.map((item) => inline(item, theme)).join(", ")}]`;
  const pairs = Object.entries(value).map(([key, item]) => `${theme.key(quoteIfNeeded(key))}: ${inline(item, theme)}`);
  return pairs.length > 0 ? `{ ${pairs.join(", ")} }` : "{}";
}

/** Prints a value outside any object or array. A string is quoted only if it could be mistaken for something else. */
function standaloneText(value: unknown, theme: PrettyTheme): string {
  const bare = typeof value === "string" && !/^(-?[\d.]+$|true$|false$|null$|[{<])/.test(value);
  return bare ? quoteIfNeeded(value) : inline(value, theme);
}

function needsLines(value: unknown): boolean {
  if (typeof value === "string") return value.length > MAX_INLINE_LENGTH && value.includes("\n");
  return isNested(value) && (isErrorInfo(value) || inline(value, PLAIN).length > MAX_INLINE_LENGTH);
}

function valueLines(value: unknown, theme: PrettyTheme): string[] {
  if (!needsLines(value)) return [standaloneText(value, theme)];
  if (typeof value === "string") return value.split(/\r?\n/).map((line) => theme.faint("│ ") + escapeText(line));
  if (isErrorInfo(value)) return errorLines(value, theme);
  if (!Array.isArray(value)) return Object.entries(value as Attributes).flatMap((pair) => entryLines(pair, theme));
  if (!value.some(isNested)) return [inline(value, theme)];
  return value.flatMap((item) => labelled(theme.faint("- "), valueLines(item, theme)));
}

function labelled(label: string, [first = "", ...rest]: readonly string[]): string[] {
  return [label + first, ...indent(rest)];
}

function entryLines([key, value]: [string, unknown], theme: PrettyTheme): string[] {
  const label = `${theme.key(quoteIfNeeded(key))}:`;
  const lines = valueLines(value, theme);
  const below = needsLines(value) && !isErrorInfo(value) && !(Array.isArray(value) && !value.some(isNested));
  return below ? [label, ...indent(lines)] : [`${label} ${lines[0]}`, ...lines.slice(1)];
}

/** Splits entries into `key=value` pairs for the current line, and lines to go below it. */
export function layOut(entries: readonly [string, unknown][], theme: PrettyTheme): { pairs: string; below: string[] } {
  const pairs = entries
    .filter(([, value]) => !needsLines(value))
    .map(([key, value]) => theme.key(quoteIfNeeded(key)) + theme.faint("=") + standaloneText(value, theme));
  const below = entries.filter(([, value]) => needsLines(value)).flatMap((pair) => entryLines(pair, theme));
  return { pairs: pairs.join(" "), below };
}

/** Makes paths under the working directory relative. Terminals and editors can still open such paths. */
export function shortPaths(text: string): string {
  let folder: string;
  try {
    folder = process.cwd() + sep;
  } catch {
    return text;
  }
  for (const prefix of [`file://${folder}`, folder]) {
    if (text.startsWith(prefix)) return text.slice(prefix.length);
    text = text.replace(`(${prefix}`, "(").replace(` ${prefix}`, " ");
  }
  return text;
}

/** Returns the stack's lines without V8's leading `Type: message`. Any other text at the top is kept. */
function stackLines({ stack, message }: ErrorInfo): string[] {
  if (typeof stack !== "string" || stack === "") return [];
  const lines = stack.split("\n");
  const titleLines = message.split("\n").length;
  const title = lines.slice(0, titleLines).join("\n");
  const repeated = message === "" ? /^[\w$]*:? ?$/.test(title) : title.endsWith(message);
  return lines.slice(repeated ? titleLines : 0);
}

function frameLine(line: string, theme: PrettyTheme): string {
  const frame = /^\s+at (.*)/s.exec(line)?.[1];
  if (frame === undefined) return escapeText(line);
  const text = escapeText(shortPaths(frame));
  const isLibraryFrame = /(^|[( ])node:|node_modules|<anonymous>\)$|\(index \d+\)$/.test(text);
  return isLibraryFrame ? theme.faint(`at ${text}`) : theme.faint("at ") + text;
}

/** `outer` is the stack of the enclosing error. The frames at the end of both stacks are shown only once. */
export function errorLines(error: ErrorInfo, theme: PrettyTheme, outer: readonly string[] = []): string[] {
  const [first = "", ...more] = error.message.split("\n").map(escapeText);
  const { pairs, below } = layOut(ownFields(error), theme);
  const title = theme.failure(escapeText(error.type)) + (error.message && `: ${first}`) + (pairs && `  ${pairs}`);
  const stack = stackLines(error);
  let shared = 0;
  while (shared < stack.length - 1 && stack.at(-1 - shared) === outer.at(-1 - shared)) shared++;
  if (shared === 1) shared = 0;
  const frames = stack.slice(0, stack.length - shared).map((line) => frameLine(line, theme));
  if (shared > 0) frames.push(theme.faint(`… ${shared} frames as above`));

  const inner = (value: unknown): string[] =>
    isErrorInfo(value) ? errorLines(value, theme, stack) : valueLines(value, theme);
  const members = error.errors === undefined ? [] : Array.isArray(error.errors) ? error.errors : [error.errors];
  const listed = members.flatMap((member, index) => labelled(theme.faint(`[${index}] `), inner(member)));
  const lines = [title, ...indent([...more, ...below, ...frames, ...listed])];
  if (error.cause === undefined) return lines;
  const [cause, ...rest] = inner(error.cause);
  return [...lines, `${theme.strong("Caused by")} ${cause}`, ...(isErrorInfo(error.cause) ? rest : indent(rest))];
}
