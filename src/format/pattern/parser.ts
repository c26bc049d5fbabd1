// Reads a pattern in spdlog's spelling, spdlog-rs's, or both.
import type { LogRecord } from "../../model/record.js";
import { firstColumns, pad } from "../width.js";
import { contextPairs, FIELDS, type Field, GROUPS, type Print } from "./fields.js";

export const COLOR_ON: unique symbol = Symbol("%^");
export const COLOR_OFF: unique symbol = Symbol("%$");

export type Token = string | Field | typeof COLOR_ON | typeof COLOR_OFF;

type Fit = (text: string) => string;
type Custom = ReadonlyMap<string, Print>;

const MAX_WIDTH = 64;
/** After a width, `!` asks for truncation. */
const FLAG = /%([-=])?(?:(\d+)(!)?)?(.)?/suy;
const NAMED = /\{(\$)?([^{}]+)\}/y;

function fitter(side: string | undefined, digits: string, truncate: boolean): Fit {
  const width = Math.min(Number(digits), MAX_WIDTH);
  const align = side === "-" ? "<" : side === "=" ? "^" : ">";
  return (text) => pad(truncate ? firstColumns(text, width) : text, width, align);
}

function fitted(field: Field, fit: Fit | undefined): Field {
  if (!fit) return field;
  if ("clock" in field) return { clock: (calendar) => fit(field.clock(calendar)) };
  return { print: (record, moment) => fit(field.print(record, moment)) };
}

/** The default layouts, which custom flags do not reach. */
function fullLayout(spelling: "spdlog" | "rs"): Token[] {
  const builtIn = (pattern: string): Token[] => parsePattern(pattern, new Map());
  const start = [...builtIn("[{date} %T.%e] "), GROUPS.logger];
  return spelling === "spdlog"
    ? [...start, ...builtIn("[%^%l%$] "), GROUPS.fileName, ...builtIn("%v")]
    : [...start, ...builtIn("[%^{level}%$] "), GROUPS.path, ...builtIn("%v"), GROUPS.pairs];
}

function flagTokens(flag: string, fit: Fit | undefined, custom: Custom): Token[] | undefined {
  const print = custom.get(flag);
  if (print) return [fitted({ print }, fit)];
  if (flag === "+") return fullLayout("spdlog");
  if (flag === "%") return ["%"];
  if (flag === "^") return [COLOR_ON];
  if (flag === "$") return [COLOR_OFF];
  if (flag === "&")
    return [
      {
        print: (record: LogRecord) =>
          contextPairs(record)
            .map(fit ?? String)
            .join(" "),
      },
    ];
  const field = FIELDS.get(`%${flag}`);
  return field && [fitted(field, fit)];
}

/** How much of the match it takes, and what that stands for. */
function percentTokens([typed, side, digits, bang, flag = ""]: RegExpExecArray, custom: Custom): [number, ...Token[]] {
  const fit = digits === undefined ? undefined : fitter(side, digits, bang !== undefined);
  const known = flagTokens(flag, fit, custom);
  if (known) return [typed.length, ...known];
  if (!digits || !bang) return [typed.length, flag && `%${flag}`];
  // With no flag after it, the `!` is itself the flag: `[%10!]` pads the function's name.
  return [typed.length - flag.length, ...(flagTokens("!", fitter(side, digits, false), custom) as Token[])];
}

function namedTokens([typed, dollar, name]: RegExpExecArray, custom: Custom): Token[] | undefined {
  if (typed === "{full}") return fullLayout("rs");
  const print = dollar && custom.get(name as string);
  const field = print ? { print } : FIELDS.get(typed);
  return field && [field];
}

function matchAt(expression: RegExp, text: string, index: number): RegExpExecArray | null {
  expression.lastIndex = index;
  return expression.exec(text);
}

/** Never fails: what is no field is literal text. */
export function parsePattern(pattern: string, custom: Custom): Token[] {
  const tokens: Token[] = [];
  // What a `}` would close: a literal brace, a doubled one, or the colour range at that index of `tokens`.
  // So the `}}` that ends nested JSON stays two braces.
  const open: ("{" | "{{" | number)[] = [];
  let at = 0;
  const take = (length: number, ...found: Token[]): void => {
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
