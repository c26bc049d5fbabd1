// The rules that decide which keys, and which parts of a text, are hidden.
import { KeyCache } from "../util/cache.js";
import { TextSearch } from "./text-search.js";

/** A key that ends in one of these is hidden. `rawHeaders` is where Node's HTTP objects keep a second copy of headers. */
const CREDENTIALS = (
  "authorization proxy-authorization cookie set-cookie password passwd passphrase secret client-secret token " +
  "access-token refresh-token id-token auth-token x-auth-token session-token api-key x-api-key private-key " +
  "secret-key secret-access-key rawHeaders"
).split(" ");

/** After a credential word and a dot, these name the credential itself, as in `password.new` or `cookie.0`. */
const CREDENTIAL_PART = /^(\d+|value|raw|plain|text|hash|old|new|current|confirm|confirmation)$/;

/** `apiKey`, `API_KEY` and `api-key` are one key. */
const fold = (key: string): string => key.toLowerCase().replace(/[-_\s]/g, "");
const isPath = (rule: string): boolean => /[.[]/.test(rule);
const CREDENTIAL_WORDS = CREDENTIALS.map(fold);

/** What is left to match of each dotted path, at one place in a value. */
export type Paths = readonly (readonly string[])[];

/** An outer list of rules with an inner one. An empty inner list still means that nothing is hidden. */
export function joinRules(
  outer: readonly string[] | undefined,
  inner: readonly string[] | undefined,
): readonly string[] | undefined {
  return outer && inner?.length ? [...outer, ...inner] : (inner ?? outer);
}

/** An `awkward` key is not hidden, but has to be cut or changed. */
type KeyVerdict = "plain" | "awkward" | "hidden" | "hiddenUnlessFlag";

export interface RedactionRules {
  /** Folded keys and paths. */
  rules: readonly string[];
  /** Folded keys that `!key` has spared. */
  spared: readonly string[];
  /** Whether the built-in protections are on, which `[]` turns off. */
  isOn: boolean;
  /** The user's patterns, or `false` if text is not searched. */
  patterns: readonly RegExp[] | false;
}

export class Redactor {
  static readonly none: Redactor = new Redactor({ rules: [], spared: [], isOn: false, patterns: false });
  static readonly standard: Redactor = new Redactor({ rules: CREDENTIAL_WORDS, spared: [], isOn: true, patterns: [] });

  readonly paths: Paths;
  readonly isOn: boolean;
  readonly #settings: RedactionRules;
  /** The built-in words still in force, which count at the end of a key. */
  readonly #words: readonly string[];
  /** The user's keys, which count as any part of a dotted key. */
  readonly #keys: ReadonlySet<string>;
  readonly #verdicts = new KeyCache((key) => this.#judge(key));
  readonly #search: TextSearch | undefined;

  private constructor(settings: RedactionRules) {
    const { rules, isOn, patterns } = settings;
    this.#settings = settings;
    this.isOn = isOn;
    this.#words = rules.filter((rule) => CREDENTIAL_WORDS.includes(rule));
    this.#keys = new Set(rules.filter((rule) => !isPath(rule) && !CREDENTIAL_WORDS.includes(rule)));
    this.paths = rules.filter(isPath).map((rule) => rule.split(/[.[\]"']+/).filter(Boolean));
    // Keys from text are not cached, since a slice would keep its whole text alive.
    const hidesInText = (key: string, isFlag: boolean): boolean => hides(this.#secrecyOf(key), isFlag);
    const words = [...this.#words, ...this.#keys, "header"];
    this.#search = isOn && patterns ? new TextSearch(hidesInText, words, patterns) : undefined;
  }

  /** These rules and more. `!key` takes a rule out, and an empty list all of them. */
  with(given: readonly string[]): Redactor {
    if (given.length === 0) return Redactor.none;
    const folded = given.map(fold).filter(Boolean);
    const added = folded.filter((rule) => !rule.startsWith("!"));
    const removed = folded.filter((rule) => rule.startsWith("!")).map((rule) => rule.slice(1));
    const { rules, spared } = this.#settings;
    return new Redactor({
      ...this.#settings,
      rules: [...rules, ...added].filter((rule) => !removed.includes(rule)),
      spared: [...spared.filter((key) => !added.includes(key)), ...removed],
    });
  }

  /** These rules with more patterns for text, or with `false` no search of text at all. */
  withPatterns(patterns: readonly RegExp[] | false): Redactor {
    return new Redactor({ ...this.#settings, patterns: patterns && [...(this.#settings.patterns || []), ...patterns] });
  }

  /** Whether a key can be copied as it is: it is not hidden, and nothing about it is awkward. */
  passes(key: string): boolean {
    return this.#verdicts.get(key) === "plain";
  }

  /** Whether the key's value is hidden, at any depth. A flag is `true`, `false` or `null`, as in `hasPassword: true`. */
  hides(key: string, isFlag = false): boolean {
    return hides(this.#verdicts.get(key), isFlag);
  }

  /** Returns `text` with the secrets in it replaced. */
  redactText(text: string): string {
    return this.#search && !this.#search.isHarmless(text) ? this.#search.redact(text) : text;
  }

  /** A quick test that `text` is well formed and has nothing to hide. It may be `false` for text that is fine. */
  passesText(text: string): boolean {
    return this.#search ? this.#search.isHarmless(text) : text.isWellFormed();
  }

  /** A quick test that plain data has only primitives, and nothing to hide. It may be `false` for data that is fine. */
  passesAll(attributes: Readonly<Record<string, unknown>> | undefined): boolean {
    if (this.paths.length > 0) return false;
    for (const key in attributes) {
      const value = attributes[key];
      if (typeof value === "object" || !this.passes(key) || (typeof value === "string" && !this.passesText(value)))
        return false;
    }
    return true;
  }

  #judge(key: string): KeyVerdict {
    const secrecy = this.#secrecyOf(key);
    if (secrecy !== "plain") return secrecy;
    return key.length > 256 || key === "__proto__" || !key.isWellFormed() || this.redactText(key) !== key
      ? "awkward"
      : "plain";
  }

  #secrecyOf(key: string): KeyVerdict {
    const folded = fold(key);
    const parts = folded.split(".");
    if (parts.some((part) => this.#keys.has(part))) return "hidden";
    if (key === "_header") return this.#words.includes("authorization") ? "hidden" : "plain";
    while (parts.length > 1 && CREDENTIAL_PART.test(parts.at(-1) as string)) parts.pop();
    const last = parts.at(-1) as string;
    const { spared } = this.#settings;
    if (spared.includes(folded) || spared.includes(last)) return "plain";
    if (this.#words.includes(last)) return "hidden";
    const letters = parts
      .join("")
      .slice(-64)
      .replace(/[^\p{L}\p{N}]/gu, "");
    return this.#words.some((word) => letters.endsWith(word)) ? "hiddenUnlessFlag" : "plain";
  }
}

function hides(verdict: KeyVerdict, isFlag: boolean): boolean {
  return verdict === "hidden" || (verdict === "hiddenUnlessFlag" && !isFlag);
}

/** The paths that go on below `key`, or `undefined` if one ends there. */
export function descend(paths: Paths, key: string): Paths | undefined {
  if (paths.length === 0) return paths;
  let rest = paths;
  for (const part of fold(key).split(".")) {
    rest = rest.filter((path) => path[0] === part || path[0] === "*").map((path) => path.slice(1));
    if (rest.some((path) => path.length === 0)) return undefined;
  }
  return rest;
}
