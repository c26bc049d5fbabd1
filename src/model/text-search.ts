// Finds secrets of a few exact shapes inside text. One pass looks for the characters that each shape must have, and a
// finder then looks around that place. A finder either reads a bounded stretch or moves the pass to the end of what it
// read, so the time is linear in the text.

export const REDACTED = "[redacted]";

/** For the shapes that need no key. */
const VALUE_CLUES = /:\/\/[^/]|eyJ|(?:[Bb]earer|BEARER|[Bb]asic|BASIC) /g;
const CLUES = new RegExp(`=|"\\s*:|: ["'\`]|${VALUE_CLUES.source}`, "g");
const CLUE_OR_SURROGATE = new RegExp(`${CLUES.source}|[\\ud800-\\udfff]`);
const MAX_KEY = 128;

/** The part of a text to replace. Without `start`, nothing is replaced and the search goes on from `end`. */
interface Finding {
  start?: number;
  end: number;
  /** Goes on both sides of the replacement. */
  quote?: string;
}

type HidesKey = (key: string, isFlag: boolean) => boolean;

function matchAt(pattern: RegExp, text: string, index: number): RegExpExecArray | null {
  pattern.lastIndex = index;
  return pattern.exec(text);
}

/** What was hidden before, and the placeholder of a template, are no secrets. */
const NO_SECRET = /^(?:\[redacted\]|redacted|REDACTED|\{[\w.:$-]{0,64}\}|)$/;

function secretAt(text: string, start: number, end: number, quote?: string): Finding {
  return NO_SECRET.test(text.slice(start, end)) ? { end } : { start, end, quote };
}

const URL_PASSWORD = /([^\s/:"<>[?#]*:)(?!\d+[?#])([^\s/"<>]*)@/y;
/** A password may hold a slash that was not encoded. Digits before a delimiter are a port. */
const URL_PASSWORD_WITH_SLASH = /([^\s/:@"<>[?#]*:)(?!\d*[/?#,])([^\s@"<>]{1,256}[^\s@"<>/])@/y;

/** `at` is just past the `://`. */
function findUrlPassword(text: string, at: number): Finding | undefined {
  const [, user, password] = matchAt(URL_PASSWORD, text, at) ?? matchAt(URL_PASSWORD_WITH_SLASH, text, at) ?? [];
  if (user === undefined || password === undefined) return undefined;
  return secretAt(text, at + user.length, at + user.length + password.length);
}

const KEY_CHARACTER = /[\w.%[\]-]/;

function keyBefore(text: string, end: number): string {
  let start = end;
  while (start > 0 && end - start < MAX_KEY && KEY_CHARACTER.test(text[start - 1] as string)) start--;
  return text.slice(start, end);
}

const FLAG_VALUE = /(?:true|false|null)(?![\w%+-])/y;
const isFlagAt = (text: string, at: number): boolean => matchAt(FLAG_VALUE, text, at) !== null;

/** A quote, with the backslashes that it has in JSON inside JSON. */
const OPENING_QUOTE = /\\{0,7}["'`]/y;

/** Returns the index of the quote that closes a string whose contents start at `from`, or the end of the text. */
function endOfString(text: string, from: number, quote: string): number {
  const escapes = quote.length - 1;
  const character = quote.at(-1) as string;
  for (let at = text.indexOf(character, from); at >= 0; at = text.indexOf(character, at + 1)) {
    let backslashes = 0;
    while (at - backslashes > from && text[at - backslashes - 1] === "\\") backslashes++;
    if (backslashes % (2 * escapes + 2) === escapes) return at - escapes;
  }
  return text.length;
}

function findQuoted(text: string, at: number): Finding | undefined {
  const quote = matchAt(OPENING_QUOTE, text, at)?.[0];
  return quote ? secretAt(text, at + quote.length, endOfString(text, at + quote.length, quote)) : undefined;
}

const FORM_VALUE = /[^\s&;"<>]*/y;
/** A placeholder whose format holds an alignment, at which `FORM_VALUE` would stop. */
const PLACEHOLDER = /\{[\w.$-]{0,64}:.?[<>][\w.#+]{0,16}\}/y;

/** Finds the value of `key=value`, as in a query, a form or a connection string. `at` is the index of the `=`. */
function findFormValue(text: string, at: number, hides: HidesKey): Finding | undefined {
  const key = keyBefore(text, at).replace(/%5[BD]/gi, "[");
  if (key === "" || text[at + 1] === "=" || text[at + 1] === ">" || !hides(key, isFlagAt(text, at + 1)))
    return undefined;
  const quoted = findQuoted(text, at + 1);
  // After an empty value, the quote closes the text around it.
  if (quoted && (quoted.end < text.length || /\w/.test(text[quoted.start ?? 0] ?? ""))) return quoted;
  if (matchAt(PLACEHOLDER, text, at + 1)) return undefined;
  const scheme = matchAt(/(?:bearer|basic) /iy, text, at + 1)?.[0] ?? "";
  const start = at + 1 + scheme.length;
  let end = start + (matchAt(FORM_VALUE, text, start)?.[0].length ?? 0);
  // What closes a sentence, a bracket or a quotation stays.
  while (end > start && /[.,)'\\]/.test(text[end - 1] as string)) end--;
  return secretAt(text, start, end);
}

const JSON_TOKEN = /[[\]{}]|\\{0,7}"/g;

/** Returns the end of the array or object that starts at `from`. */
function endOfContainer(text: string, from: number): number {
  let depth = 0;
  for (let token = matchAt(JSON_TOKEN, text, from); token; ) {
    let next = JSON_TOKEN.lastIndex;
    const [found] = token;
    if (found.endsWith('"')) next = endOfString(text, next, found) + found.length;
    else depth += found === "[" || found === "{" ? 1 : -1;
    if (depth === 0) return next;
    token = matchAt(JSON_TOKEN, text, next);
  }
  return text.length;
}

const JSON_KEY = /(\\{0,7}")([^"\\]+)\1$/;
const JSON_SCALAR = /-?\d[\d.eE+-]*|true|false/y;

/** Finds the value of `"key": value`. `quoteAt` is the quote that ends the key, and `colonEnd` follows the colon. */
function findJsonValue(text: string, quoteAt: number, colonEnd: number, hides: HidesKey): Finding | undefined {
  const opening = text.lastIndexOf('"', quoteAt - 1);
  if (opening < 0 || quoteAt - opening > MAX_KEY) return undefined;
  const [, quote, key] = JSON_KEY.exec(text.slice(Math.max(0, opening - 7), quoteAt + 1)) ?? [];
  const at = colonEnd + (matchAt(/\s{0,16}/y, text, colonEnd)?.[0].length ?? 0);
  if (key === undefined || !hides(key, isFlagAt(text, at))) return undefined;
  if (text[at] === "[" || text[at] === "{") return secretAt(text, at, endOfContainer(text, at), quote);
  const scalar = matchAt(JSON_SCALAR, text, at)?.[0];
  return scalar ? secretAt(text, at, at + scalar.length, quote) : findQuoted(text, at);
}

/** Finds the value of `{ key: 'value' }`, which is how Node prints an object. `at` is the index of the colon. */
function findPrintedValue(text: string, at: number, hides: HidesKey): Finding | undefined {
  const quotes = text[at - 1] === "'" ? 1 : 0;
  const key = keyBefore(text, at - quotes);
  const start = at - key.length - 2 * quotes;
  const isField = /[{,]\s*$/.test(text.slice(Math.max(0, start - 32), start));
  return isField && hides(key, false) ? findQuoted(text, at + 2) : undefined;
}

const TOKEN = /[\w.~+/|:-]*[\w~+/-]=*/y;
/** What follows "Bearer" in a sentence. */
const PROSE = /^(?:[A-Za-z][a-z]{0,14}|JWTs?|OAuth2?|\d{1,4}|(?:token|auth)[-/](?:based|only|protected|auth))$/;

/** Finds the value after `Bearer ` or `Basic `. */
function findAuthorization(text: string, at: number, scheme: string): Finding | undefined {
  const start = at + scheme.length;
  const token = matchAt(TOKEN, text, start)?.[0];
  if (!token || /[A-Za-z]/.test(text[at - 1] ?? "")) return undefined;
  const end = start + token.length;
  // A challenge, as in `Bearer realm="api"`.
  if (token.endsWith("=") && /^[a-z_]+=$/.test(token)) return undefined;
  if (/authorization\W{1,4}$/i.test(text.slice(Math.max(0, at - 17), at))) return secretAt(text, start, end);
  const isSecret =
    scheme.length === "Basic ".length
      ? /^[A-Za-z\d+/]+={0,2}$/.test(token) && isUserAndPassword(Buffer.from(token, "base64"), token)
      : !PROSE.test(token);
  return isSecret ? secretAt(text, start, end) : undefined;
}

function isUserAndPassword(bytes: Buffer, token: string): boolean {
  const isExact = bytes.toString("base64").replace(/=+$/, "") === token.replace(/=+$/, "");
  return isExact && !PROSE.test(token) && bytes.includes(":") && !/[\x00-\x1f\ufffd]/.test(bytes.toString());
}

const BASE64_RUN = /[\w-]*/y;
/** The parts after the header: two of a signed token, or four of an encrypted one. */
const JWT_REST = /\.[\w-]*\.[\w-]*(?:\.[\w-]{8,}\.[\w-]{8,})?/y;

function findJwt(text: string, at: number): Finding {
  const headerEnd = at + (matchAt(BASE64_RUN, text, at)?.[0].length ?? 0);
  const rest = matchAt(JWT_REST, text, headerEnd)?.[0] ?? "";
  const isJwt =
    rest.length > 3 && /^\{"[^"]+"\s*:/.test(Buffer.from(text.slice(at, headerEnd), "base64url").toString());
  return isJwt ? { start: at, end: headerEnd + rest.length } : { end: headerEnd };
}

function find(text: string, at: number, clue: string, hides: HidesKey): Finding | undefined {
  if (clue === "=") return findFormValue(text, at, hides);
  if (clue.startsWith('"')) return findJsonValue(text, at, at + clue.length, hides);
  if (clue.startsWith(": ")) return findPrintedValue(text, at, hides);
  if (clue.startsWith("://")) return findUrlPassword(text, at + 3);
  return clue === "eyJ" ? findJwt(text, at) : findAuthorization(text, at, clue);
}

/** Replaces the matches of a user's pattern, but not those that lie inside an earlier replacement. */
function replaceMatches(text: string, pattern: RegExp): string {
  return text.replace(pattern, (match: string, ...rest: unknown[]) => {
    const index = rest.find((each) => typeof each === "number") as number;
    const around = text.slice(Math.max(0, index + match.length - REDACTED.length), index + REDACTED.length);
    return match === "" || (match.length <= REDACTED.length && around.includes(REDACTED)) ? match : REDACTED;
  });
}

/** Returns a pattern for the words in any case, and with punctuation between their letters. */
function anyOf(words: readonly string[]): RegExp {
  const shortest = words.filter((word) => !words.some((other) => other !== word && word.includes(other)));
  const sources = shortest.map((word) => (word.match(/[a-z\d]/g) ?? []).join("(?:[\\W_]|%5[BD]){0,8}"));
  return new RegExp(sources.join("|"), "i");
}

export class TextSearch {
  readonly #hides: HidesKey;
  readonly #mentionsKey: RegExp;
  readonly #patterns: readonly RegExp[];

  /** Each key that `hides` accepts holds the letters of one of `words`. `patterns` have the flag `g`. */
  constructor(hides: HidesKey, words: readonly string[], patterns: readonly RegExp[]) {
    this.#hides = hides;
    this.#mentionsKey = anyOf(words);
    this.#patterns = patterns;
  }

  isHarmless(text: string): boolean {
    if (CLUE_OR_SURROGATE.test(text)) return false;
    for (const pattern of this.#patterns) if (text.search(pattern) >= 0) return false;
    return true;
  }

  redact(text: string): string {
    let result = "";
    let copied = 0;
    // Most queries and most JSON have no credential key, and one pass shows that sooner than a look at each key.
    const clues = this.#mentionsKey.test(text) ? CLUES : VALUE_CLUES;
    for (let clue = matchAt(clues, text, 0); clue; ) {
      const found = find(text, clue.index, clue[0], this.#hides);
      if (found?.start !== undefined) {
        const { quote = "" } = found;
        result += text.slice(copied, found.start) + quote + REDACTED + quote;
        copied = found.end;
      }
      clue = matchAt(clues, text, Math.max(found?.end ?? 0, clue.index + 1));
    }
    return this.#patterns.reduce(replaceMatches, copied === 0 ? text : result + text.slice(copied));
  }
}
