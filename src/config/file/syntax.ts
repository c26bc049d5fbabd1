// Parses a config file's text into plain data. No error message quotes the text, which may hold a secret.
import { extname } from "node:path";
import type * as Yaml from "js-yaml";
import type * as Toml from "smol-toml";
import { reasonOf } from "../../util/inspect.js";
import loadParser from "./load-parser.cjs";
import type { ConfigTable, KeyPath } from "./shape.js";
import { ConfigTextError, lineAt } from "./text.js";

export const MAX_DEPTH = 32;
/** Values are counted after YAML aliases are expanded, since aliases let a small file expand to billions of values. */
const MAX_VALUES = 100_000;
const TOO_DEEP = `the file is nested more than ${MAX_DEPTH} deep`;

export type ConfigTextParser = (text: string) => unknown;

function parseToml(text: string): unknown {
  try {
    return (loadParser.toml() as typeof Toml).parse(text, { maxDepth: MAX_DEPTH });
  } catch (thrown) {
    const reason = reasonOf(thrown).replace(/^Invalid TOML document: |\n.*/gs, "");
    throw new ConfigTextError(
      /nested/.test(reason) ? TOO_DEEP : `bad TOML: ${reason}`,
      (thrown as Toml.TomlError).line,
    );
  }
}

function parseYaml(text: string): unknown {
  const { loadAll, CORE_SCHEMA, mergeTag } = loadParser.yaml() as typeof Yaml;
  let documents: unknown[];
  try {
    documents = loadAll(text, { schema: CORE_SCHEMA.withTags(mergeTag), maxDepth: MAX_DEPTH + 2 });
  } catch (thrown) {
    const { reason = reasonOf(thrown), mark } = thrown as Yaml.YAMLException;
    // YAML reads a value that starts with * or ! as an alias or a tag, and the parser's message then quotes the value.
    const summary = reason.replace(/\s*(".*"|!<.*>|: .*)/s, "");
    const mayNeedQuotes = /alias|tag/.test(summary) || /^ *\*:/m.test(text);
    const hint = mayNeedQuotes ? "; quote a key or value that starts with * or !" : "";
    throw new ConfigTextError(
      /maxDepth/.test(reason) ? TOO_DEEP : `bad YAML: ${summary}${hint}`,
      mark && mark.line + 1,
    );
  }
  const filled = documents.filter((document) => document !== null && document !== undefined);
  if (filled.length > 1) throw new ConfigTextError("the file has more than one YAML document");
  return filled[0] ?? {};
}

/** Finds the offset of an unexpected token, which V8 does not report, by a binary search over prefixes of the text. */
function unexpectedAt(text: string): number {
  let [good, bad] = [0, text.length];
  while (bad - good > 1) {
    const middle = (good + bad) >> 1;
    try {
      JSON.parse(text.slice(0, middle));
      good = middle;
    } catch (thrown) {
      if (reasonOf(thrown).startsWith("Unexpected token")) bad = middle;
      else good = middle;
    }
  }
  return good;
}

/** Throws on a duplicate key, of which `JSON.parse` silently keeps the last. `text` must be valid JSON. */
function checkJsonKeys(text: string): void {
  const open: Set<string>[] = [];
  for (const { 0: token, 1: string, 2: colon, index } of text.matchAll(/("[^"\\]*(?:\\.[^"\\]*)*")(\s*:)?|[{}]/g)) {
    if (token === "{") open.push(new Set());
    else if (token === "}") open.pop();
    else if (colon) {
      const key: string = JSON.parse(string as string);
      if (open.at(-1)?.has(key))
        throw new ConfigTextError(`bad JSON: the key ${string} is given twice`, lineAt(text, index));
      open.at(-1)?.add(key);
    }
  }
}

function parseJson(text: string): unknown {
  if (text.trim() === "") return {};
  let data: unknown;
  try {
    data = JSON.parse(text);
  } catch (thrown) {
    const [, reason, position] = /^([^"]*?)(?: in JSON)? at position (\d+)/.exec(reasonOf(thrown)) ?? [];
    const offset = position ? Number(position) : unexpectedAt(text);
    const summary =
      reason ?? (reasonOf(thrown).startsWith("Unexpected end") ? "unexpected end" : "unexpected character");
    const isComment = /[/#]/.test(text[offset] ?? "");
    const isComma = /[\]}]/.test(text[offset] ?? "") && text.slice(0, offset).trimEnd().endsWith(",");
    const hint = isComment ? "JSON has no comments" : isComma ? "JSON allows no trailing comma" : summary;
    throw new ConfigTextError(`bad JSON: ${hint}`, lineAt(text, offset));
  }
  checkJsonKeys(text);
  return data;
}

const PARSERS = new Map(
  Object.entries({ ".toml": parseToml, ".yaml": parseYaml, ".yml": parseYaml, ".json": parseJson }),
);

/** Chooses the parser by the file's extension, or else by the first line that is neither blank nor a comment. */
export function parserFor(path: string, text: string): ConfigTextParser {
  const known = PARSERS.get(extname(path).toLowerCase());
  if (known) return known;
  const first = text.split("\n").find((line) => !/^\s*(#|$)/.test(line)) ?? "";
  return /^\s*\{/.test(first) ? parseJson : /^\s*\[|^[^:]*=/.test(first) ? parseToml : parseYaml;
}

export function checkLimits(data: unknown): void {
  let count = 0;
  const visit = (value: unknown, depth: number): void => {
    if (++count > MAX_VALUES) throw new ConfigTextError(`the file has more than ${MAX_VALUES} values`);
    if (typeof value !== "object" || value === null) return;
    if (depth > MAX_DEPTH) throw new ConfigTextError(TOO_DEEP);
    for (const each of Object.values(value)) visit(each, depth + 1);
  };
  visit(data, 1);
}

const valueAt = (data: unknown, path: KeyPath): unknown =>
  path.reduce((value, key) => (value as ConfigTable | null | undefined)?.[key], data);

/**
 * Returns the line of a key, or of a list item's first key. The parsers keep no positions for valid data, so this
 * renames each occurrence of the key in turn and parses again, until the new name appears at `path`.
 */
export function lineOf(text: string, parse: ConfigTextParser, path: KeyPath): number | undefined {
  const last = path.at(-1);
  if (last === undefined) return undefined;
  const parent = path.slice(0, -1);
  if (typeof last === "number") {
    const item = valueAt(parse(text), path);
    const [first] = typeof item === "object" && item !== null ? Object.keys(item) : [];
    return lineOf(text, parse, first === undefined ? parent : [...path, first]);
  }
  // The search parses at most 4 MiB in total, which is four times the size limit of a file.
  let budget = 2 ** 22;
  for (let at = text.indexOf(last); last !== "" && at >= 0 && budget > 0; at = text.indexOf(last, at + 1)) {
    budget -= Math.max(text.length, 8192);
    try {
      const renamed = parse(`${text.slice(0, at)}_here_${text.slice(at)}`);
      if (valueAt(renamed, [...parent, `_here_${last}`]) !== undefined) return lineAt(text, at);
    } catch {
      // The renaming broke the syntax, so this occurrence is not a key.
    }
  }
  return undefined;
}
