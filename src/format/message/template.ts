// Parses message templates.
import { BoundedMap } from "../../util/cache.js";
import { type FormatSpec, parseSpec } from "./spec.js";

export interface Placeholder {
  /** The literal text before the placeholder. */
  before: string;
  /** The placeholder as written in the template, including its braces. */
  raw: string;
  /** An argument's position, or an attribute's name. */
  key: number | string;
  /** The text after the colon. */
  flags: string;
  /** This is `undefined` if there are no flags, or if the flags apply only to a hex dump. */
  spec: FormatSpec | undefined;
}

export interface Template {
  placeholders: readonly Placeholder[];
  /** The literal text after the last placeholder. */
  tail: string;
  /** The positions of the arguments that placeholders use. */
  taken: ReadonlySet<number>;
  /** The redactor that last checked the template's text and found no secret. */
  checkedByRedactor?: object;
}

const TOKEN = /\{\{|\}\}|\{(\d{1,4}|[\p{L}_$@][\p{L}\p{N}_$.-]*)?(?::([^{}]{0,32}))?\}|[{}]/gu;
const HEX_FLAGS = /^[Xspna]+$/;

function parse(text: string): Template {
  const placeholders: Placeholder[] = [];
  const taken = new Set<number>();
  let before = "";
  let from = 0;
  let next = 0;
  for (const { 0: raw, 1: name, 2: flags = "", index } of text.matchAll(TOKEN)) {
    before += text.slice(from, index);
    from = index + raw.length;
    if (raw === "{{" || raw === "}}") {
      before += raw[0];
      continue;
    }
    const spec = flags === "" ? undefined : parseSpec(flags);
    // Any other brace, as in JSON text, makes the whole message literal.
    if (raw.length === 1 || (flags !== "" && !spec && !HEX_FLAGS.test(flags))) {
      return { placeholders: [], tail: text, taken: new Set() };
    }
    const key = name === undefined ? next++ : /^\d/.test(name) ? Number(name) : name;
    if (typeof key === "number") taken.add(key);
    placeholders.push({ before, raw, key, flags, spec });
    before = "";
  }
  return { placeholders, tail: before + text.slice(from), taken };
}

export const MAX_CACHED_TEMPLATE_LENGTH = 1024;
const cache = new BoundedMap<string, Template>(2048);

const BRACE = /[{}]/;

export const hasBraces = (text: string): boolean => BRACE.test(text);

/** Returns the parsed template, or `undefined` for text without a brace. */
export function templateOf(text: string): Template | undefined {
  if (!hasBraces(text)) return undefined;
  return text.length <= MAX_CACHED_TEMPLATE_LENGTH ? cache.getOrCreate(text, parse) : parse(text);
}
