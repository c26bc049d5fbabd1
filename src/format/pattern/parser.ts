// Parses a pattern in spdlog's syntax, spdlog-rs's syntax, or a mix of both.
import type { LogRecord } from "../../model/record.js";
import { firstColumns, pad } from "../width.js";
import { contextPairs, FIELDS, OPTIONAL_GROUPS, type PatternField, type PatternPrinter } from "./fields.js";

export const COLOR_ON: unique symbol = Symbol("%^");
export const COLOR_OFF: unique symbol = Symbol("%$");

export type PatternToken = string | PatternField | typeof COLOR_ON | typeof COLOR_OFF;

type PatternPadder = (text: string) => string;
type CustomPatternFlags = ReadonlyMap<string, PatternPrinter>;

const MAX_WIDTH = 64;
/** After a width, `!` asks for truncation. */
const FLAG = /%([-=])?(?:(\d+)(!)?)?(.)?/suy;
const NAMED = /\{(\$)?([^{}]+)\}/y;

function padderFor(side: string | undefined, digits: string, truncate: boolean): PatternPadder {
  const width = Math.min(Number(digits), MAX_WIDTH);
  const align = side === "-" ? "<" : side === "=" ? "^" : ">";
  return (text) => pad(truncate ? firstColumns(text, width) : text, width, align);
}

function withPadding(field: PatternField, padder: PatternPadder | undefined): PatternField {
  if (!padder) return field;
  if ("perSecond" in field) return { perSecond: (calendar) => padder(field.perSecond(calendar)) };
  return { print: (record, timing) => padder(field.print(record, timing)) };
}

/** Returns the tokens of a default layout, `%+` or `{full}`. Custom flags do not apply inside these layouts. */
function fullLayout(spelling: "spdlog" | "rs"): PatternToken[] {
  const builtIn = (pattern: string): PatternToken[] => parsePattern(pattern, new Map());
  const start = [...builtIn("[{date} %T.%e] "), OPTIONAL_GROUPS.logger];
  return spelling === "spdlog"
    ? [...start, ...builtIn("[%^%l%$] "), OPTIONAL_GROUPS.fileName, ...builtIn("%v")]
    : [...start, ...builtIn("[%^{level}%$] "), OPTIONAL_GROUPS.path, ...builtIn("%v"), OPTIONAL_GROUPS.pairs];
}

function flagTokens(
  flag: string,
  padder: PatternPadder | undefined,
  custom: CustomPatternFlags,
): PatternToken[] | undefined {
  const print = custom.get(flag);
  if (print) return [withPadding({ print }, padder)];
  if (flag === "+") return fullLayout("spdlog");
  if (flag === "%") return ["%"];
  if (flag === "^") return [COLOR_ON];
  if (flag === "$") return [COLOR_OFF];
  if (flag === "&")
    return [
      {
        print: (record: LogRecord) =>
          contextPairs(record)
            .map(padder ?? String)
            .join(" "),
      },
    ];
  const field = FIELDS.get(`%${flag}`);
  return field && [withPadding(field, padder)];
}

/** Returns the number of characters consumed, followed by the tokens for them. */
function percentTokens(
  [raw, side, digits, bang, flag = ""]: RegExpExecArray,
  custom: CustomPatternFlags,
): [number, ...PatternToken[]] {
  const padder = digits === undefined ? undefined : padderFor(side, digits, bang !== undefined);
  const known = flagTokens(flag, padder, custom);
  if (known) return [raw.length, ...known];
  if (!digits || !bang) return [raw.length, flag && `%${flag}`];
  // With no flag after it, the `!` is itself the flag: `[%10!]` pads the function's name.
  return [raw.length - flag.length, ...(flagTokens("!", padderFor(side, digits, false), custom) as PatternToken[])];
}

function namedTokens([raw, dollar, name]: RegExpExecArray, custom: CustomPatternFlags): PatternToken[] | undefined {
  if (raw === "{full}") return fullLayout("rs");
  const print = dollar && custom.get(name as string);
  const field = print ? { print } : FIELDS.get(raw);
  return field && [field];
}

function matchAt(expression: RegExp, text: string, index: number): RegExpExecArray | null {
  expression.lastIndex = index;
  return expression.exec(text);
}

/** Never throws. Anything that is not a known field is literal text. */
export function parsePattern(pattern: string, custom: CustomPatternFlags): PatternToken[] {
  const tokens: PatternToken[] = [];
  // Each entry is something that a `}` would close: a literal brace, a doubled brace, or the colour range at that index
  // of `tokens`. Tracking them keeps the `}}` at the end of nested JSON as two braces.
  const open: ("{" | "{{" | number)[] = [];
  let at = 0;
  const take = (length: number, ...found: PatternToken[]): void => {
    tokens.push(...found);
    at += length;
  };
  while (at < pattern.length) {
    const flag = matchAt(FLAG, pattern, at);
    const name = matchAt(NAMED, pattern, at);
    const named = name && namedTokens(name, custom);
    if (flag) take(...percentTokens(flag, custom));
    else if (named) take(name[0].length, ...named);
    else if (pattern.startsWith("{{", at)) {
      open.push("{{");
      take(2, "{");
    } else if (pattern.startsWith("{^", at)) {
      open.push(tokens.length);
      take(2, "{^");
    } else if (pattern[at] === "{") {
      open.push("{");
      take(1, "{");
    } else if (pattern[at] === "}") {
      const opener = open.pop();
      if (typeof opener === "number") {
        tokens[opener] = COLOR_ON;
        take(1, COLOR_OFF);
      } else take(opener !== "{" && pattern[at + 1] === "}" ? 2 : 1, "}");
    } else take(1, pattern[at] as string);
  }
  return tokens;
}
