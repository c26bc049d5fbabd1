// Finds secrets of a few known formats inside text. One scan looks for markers, which are characters that each format
// must contain, and a `find…` function then examines the text around each marker. Each such function either reads a
// bounded number of characters or moves the scan past what it read, so the time is linear in the text's length.

export const REDACTED = "[redacted]";

/** The markers of secrets that have no key: URL passwords, JWTs, and Bearer or Basic credentials. */
const KEYLESS_MARKERS = /:\/\/[^/]|eyJ|(?:[Bb]earer|BEARER|[Bb]asic|BASIC) /g;
const MARKERS = new RegExp(`=|"\\s*:|: ["'\`]|${KEYLESS_MARKERS.source}`, "g");
const MARKER_OR_SURROGATE = new RegExp(`${MARKERS.source}|[\\ud800-\\udfff]`);
const MAX_KEY_LENGTH = 128;

/** From this length on, `mayHaveMarker` costs less than the regular expression, because `includes` is vectorised. */
const LONG_TEXT = 128;
const MARKER_PARTS = [":", "=", "B", "J", "bearer ", "basic "];
const mayHaveMarker = (text: string): boolean =>
  MARKER_PARTS.some((part) => text.includes(part)) || !text.isWellFormed();

/** The part of a text to replace. Without `start`, nothing is replaced and the scan continues from `end`. */
interface SecretRange {
  start?: number;
  end: number;
  /** The quote to put on both sides of the replacement. */
  quote?: string;
}

type HidesKey = (key: string, isFlag: boolean) => boolean;

function matchAt(pattern: RegExp, text: string, index: number): RegExpExecArray | null {
  pattern.lastIndex = index;
  return pattern.exec(text);
}

/** Matches values that are not secrets: already redacted text, a template's placeholder, or nothing. */
const NOT_A_SECRET = /^(?:\[redacted\]|redacted|REDACTED|\{[\w.:$-]{0,64}\}|)$/;

function secretAt(text: string, start: number, end: number, quote?: string): SecretRange {
  return NOT_A_SECRET.test(text.slice(start, end)) ? { end } : { start, end, quote };
}

const URL_PASSWORD = /([^\s/:"<>[?#]*:)(?!\d+[?#])([^\s/"<>]*)@/y;
/** A password may hold a slash that was not encoded. Digits before a delimiter are a port. */
const URL_PASSWORD_WITH_SLASH = /([^\s/:@"<>[?#]*:)(?!\d*[/?#,])([^\s@"<>]{1,256}[^\s@"<>/])@/y;

/** `at` is just past the `://`. */
function findUrlPassword(text: string, at: number): SecretRange | undefined {
  const [, user, password] = matchAt(URL_PASSWORD, text, at) ?? matchAt(URL_PASSWORD_WITH_SLASH, text, at) ?? [];
  if (user === undefined || password === undefined) return undefined;
  return secretAt(text, at + user.length, at + user.length + password.length);
}

const KEY_CHARACTER = /[\w.%[\]-]/;

function keyBefore(text: string, end: number): string {
  let start = end;
  while (start > 0 && end - start < MAX_KEY_LENGTH && KEY_CHARACTER.test(text[start - 1] as string)) start--;
  return text.slice(start, end);
}

const FLAG_VALUE = /(?:true|false|null)(?![\w%+-])/y;
const isFlagAt = (text: string, at: number): boolean => matchAt(FLAG_VALUE, text, at) !== null;

/** Matches a quote, including the backslashes that escape it when JSON is nested in a JSON string. */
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

function findQuoted(text: string, at: number): SecretRange | undefined {
  const quote = matchAt(OPENING_QUOTE, text, at)?.[0];
  return quote ? secretAt(text, at + quote.length, endOfString(text, at + quote.length, quote)) : undefined;
}

const FORM_VALUE = /[^\s&;"<>]*/y;
/** Matches a placeholder with an alignment, such as `{:>8}`. `FORM_VALUE` would stop at its `<` or `>`. */
const PLACEHOLDER = /\{[\w.$-]{0,64}:.?[<>][\w.#+]{0,16}\}/y;

/** Finds the value of `key=value`, as in a query, a form or a connection string. `at` is the index of the `=`. */
function findFormValue(text: string, at: number, hides: HidesKey): SecretRange | undefined {
  const key = keyBefore(text, at).replace(/%5[BD]/gi, "[");
  if (key === "" || text[at + 1] === "=" || text[at + 1] === ">" || !hides(key, isFlagAt(text, at + 1)))
    return undefined;
  const quoted = findQuoted(text, at + 1);
  // If the value is empty, a quote after the `=` closes the surrounding text and does not open a value.
  if (quoted && (quoted.end < text.length || /\w/.test(text[quoted.start ?? 0] ?? ""))) return quoted;
  if (matchAt(PLACEHOLDER, text, at + 1)) return undefined;
  const scheme = matchAt(/(?:bearer|basic) /iy, text, at + 1)?.[0] ?? "";
  const start = at + 1 + scheme.length;
  let end = start + (matchAt(FORM_VALUE, text, start)?.[0].length ?? 0);
  // Trailing punctuation that ends a sentence, a bracket or a quotation is not part of the secret.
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
function findJsonValue(text: string, quoteAt: number, colonEnd: number, hides: HidesKey): SecretRange | undefined {
  const opening = text.lastIndexOf('"', quoteAt - 1);
  if (opening < 0 || quoteAt - opening > MAX_KEY_LENGTH) return undefined;
  const [, quote, key] = JSON_KEY.exec(text.slice(Math.max(0, opening - 7), quoteAt + 1)) ?? [];
  const at = colonEnd + (matchAt(/\s{0,16}/y, text, colonEnd)?.[0].length ?? 0);
  if (key === undefined || !hides(key, isFlagAt(text, at))) return undefined;
  if (text[at] === "[" || text[at] === "{") return secretAt(text, at, endOfContainer(text, at), quote);
  const scalar = matchAt(JSON_SCALAR, text, at)?.[0];
  return scalar ? secretAt(text, at, at + scalar.length, quote) : findQuoted(text, at);
}

/** Finds the value of `{ key: 'value' }`, which is how Node prints an object. `at` is the index of the colon. */
function findPrintedValue(text: string, at: number, hides: HidesKey): SecretRange | undefined {
  const quotes = text[at - 1] === "'" ? 1 : 0;
  const key = keyBefore(text, at - quotes);
  const start = at - key.length - 2 * quotes;
  const isField = /[{,]\s*$/.test(text.slice(Math.max(0, start - 32), start));
  return isField && hides(key, false) ? findQuoted(text, at + 2) : undefined;
}

const TOKEN = /[\w.~+/|:-]*[\w~+/-]=*/y;
/** Matches ordinary words that follow "Bearer" in a sentence, and are not tokens. */
const ORDINARY_WORD = /^(?:[A-Za-z][a-z]{0,14}|JWTs?|OAuth2?|\d{1,4}|(?:token|auth)[-/](?:based|only|protected|auth))$/;

/** Finds the value after `Bearer ` or `Basic `. */
function findAuthorization(text: string, at: number, scheme: string): SecretRange | undefined {
  const start = at + scheme.length;
  const token = matchAt(TOKEN, text, start)?.[0];
  if (!token || /[A-Za-z]/.test(text[at - 1] ?? "")) return undefined;
  const end = start + token.length;
  // An authentication challenge, such as `Bearer realm="api"`, is not a secret.
  if (token.endsWith("=") && /^[a-z_]+=$/.test(token)) return undefined;
  if (/authorization\W{1,4}$/i.test(text.slice(Math.max(0, at - 17), at))) return secretAt(text, start, end);
  const isSecret =
    scheme.length === "Basic ".length
      ? /^[A-Za-z\d+/]+={0,2}$/.test(token) && isUserAndPassword(Buffer.from(token, "base64"), token)
      : !ORDINARY_WORD.test(token);
  return isSecret ? secretAt(text, start, end) : undefined;
}

function isUserAndPassword(bytes: Buffer, token: string): boolean {
  const isExact = bytes.toString("base64").replace(/=+$/, "") === token.replace(/=+$/, "");
  return isExact && !ORDINARY_WORD.test(token) && bytes.includes(":") && !/[\x00-\x1f\ufffd]/.test(bytes.toString());
}

const BASE64_RUN = /[\w-]*/y;
/** Matches the parts after a JWT's header: two for a signed token, or four for an encrypted token. */
const JWT_REST = /\.[\w-]*\.[\w-]*(?:\.[\w-]{8,}\.[\w-]{8,})?/y;

function findJwt(text: string, at: number): SecretRange {
  const headerEnd = at + (matchAt(BASE64_RUN, text, at)?.[0].length ?? 0);
  const rest = matchAt(JWT_REST, text, headerEnd)?.[0] ?? "";
  const isJwt =
    rest.length > 3 && /^\{"[^"]+"\s*:/.test(Buffer.from(text.slice(at, headerEnd), "base64url").toString());
  return isJwt ? { start: at, end: headerEnd + rest.length } : { end: headerEnd };
}

function find(text: string, at: number, marker: string, hides: HidesKey): SecretRange | undefined {
  if (marker === "=") return findFormValue(text, at, hides);
  if (marker.startsWith('"')) return findJsonValue(text, at, at + marker.length, hides);
  if (marker.startsWith(": ")) return findPrintedValue(text, at, hides);
  if (marker.startsWith("://")) return findUrlPassword(text, at + 3);
  return marker === "eyJ" ? findJwt(text, at) : findAuthorization(text, at, marker);
}

/** Replaces the matches of a user's pattern, but not those that lie inside an earlier replacement. */
function replaceMatches(text: string, pattern: RegExp): string {
  return text.replace(pattern, (match: string, ...rest: unknown[]) => {
    const index = rest.find((each) => typeof each === "number") as number;
    const around = text.slice(Math.max(0, index + match.length - REDACTED.length), index + REDACTED.length);
    return match === "" || (match.length <= REDACTED.length && around.includes(REDACTED)) ? match : REDACTED;
  });
}

/** Returns a pattern that matches any of the words, in any case and with punctuation between the letters. */
function anyOf(words: readonly string[]): RegExp {
  const shortest = words.filter((word) => !words.some((other) => other !== word && word.includes(other)));
  const sources = shortest.map((word) => (word.match(/[a-z\d]/g) ?? []).join("(?:[\\W_]|%5[BD]){0,8}"));
  return new RegExp(sources.join("|"), "i");
}

export class TextSearch {
  readonly #hides: HidesKey;
  readonly #mentionsKey: RegExp;
  readonly #patterns: readonly RegExp[];

  /** Every key that `hides` accepts must contain one of `words`. Every pattern must have the `g` flag. */
  constructor(hides: HidesKey, words: readonly string[], patterns: readonly RegExp[]) {
    this.#hides = hides;
    this.#mentionsKey = anyOf(words);
    this.#patterns = patterns;
  }

  needsNoChange(text: string): boolean {
    if ((text.length < LONG_TEXT || mayHaveMarker(text)) && MARKER_OR_SURROGATE.test(text)) return false;
    for (const pattern of this.#patterns) if (text.search(pattern) >= 0) return false;
    return true;
  }

  redact(text: string): string {
    let result = "";
    let copied = 0;
    // Most queries and JSON contain no credential key, and one regex test shows that faster than checking each key.
    const markers = this.#mentionsKey.test(text) ? MARKERS : KEYLESS_MARKERS;
    for (let marker = matchAt(markers, text, 0); marker; ) {
      const found = find(text, marker.index, marker[0], this.#hides);
      if (found?.start !== undefined) {
        const { quote = "" } = found;
        result += text.slice(copied, found.start) + quote + REDACTED + quote;
        copied = found.end;
      }
      marker = matchAt(markers, text, Math.max(found?.end ?? 0, marker.index + 1));
    }
    return this.#patterns.reduce(replaceMatches, copied === 0 ? text : result + text.slice(copied));
  }
}
