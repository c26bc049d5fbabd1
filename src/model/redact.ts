// The rules that decide which keys, and which parts of a text, are hidden.
import { KeyCache } from "../util/cache.js";
import { TextSearch } from "./text-search.js";

/**
 * A key that ends in one of these words is redacted. Node's HTTP objects keep a copy of their headers in `rawHeaders`.
 */
const CREDENTIALS = (
  "authorization proxy-authorization cookie set-cookie password passwd passphrase secret client-secret token " +
  "access-token refresh-token id-token auth-token x-auth-token session-token api-key x-api-key private-key " +
  "secret-key secret-access-key rawHeaders"
).split(" ");

/** After a credential word and a dot, these parts still refer to the credential, as in `password.new` or `cookie.0`. */
const CREDENTIAL_PART = /^(\d+|value|raw|plain|text|hash|old|new|current|confirm|confirmation)$/;

/** Makes `apiKey`, `API_KEY` and `api-key` the same key. */
const normalizeKey = (key: string): string => key.toLowerCase().replace(/[-_\s]/g, "");
const isPath = (rule: string): boolean => /[.[]/.test(rule);
const CREDENTIAL_WORDS = CREDENTIALS.map(normalizeKey);

/** The parts of each dotted path that remain to be matched at the current position in a value. */
export type Paths = readonly (readonly string[])[];

/** Appends a logger's rules to the rules it inherits. An empty `inner` list still turns redaction off. */
export function joinRules(
  outer: readonly string[] | undefined,
  inner: readonly string[] | undefined,
): readonly string[] | undefined {
  return outer && inner?.length ? [...outer, ...inner] : (inner ?? outer);
}

/** How a key is treated. A `needsCleaning` key keeps its value, but the key itself must be shortened or changed. */
type KeyTreatment = "plain" | "needsCleaning" | "hidden" | "hiddenUnlessFlag";

export interface RedactionRules {
  /** The keys and paths to redact, normalized. */
  rules: readonly string[];
  /** The normalized keys that a `!key` rule exempts from redaction. */
  exempt: readonly string[];
  /** Whether the built-in redaction is on. `redact: []` turns it off. */
  isOn: boolean;
  /** The user's patterns, or `false` if text is not searched. */
  patterns: readonly RegExp[] | false;
}

export class Redactor {
  static readonly none: Redactor = new Redactor({ rules: [], exempt: [], isOn: false, patterns: false });
  static readonly standard: Redactor = new Redactor({ rules: CREDENTIAL_WORDS, exempt: [], isOn: true, patterns: [] });

  readonly paths: Paths;
  readonly isOn: boolean;
  readonly #settings: RedactionRules;
  /** The built-in credential words that have not been exempted. They match at the end of a key. */
  readonly #words: readonly string[];
  /** The user's keys. They match any part of a dotted key. */
  readonly #keys: ReadonlySet<string>;
  readonly #treatments = new KeyCache((key) => this.#treatmentOf(key));
  readonly #search: TextSearch | undefined;

  private constructor(settings: RedactionRules) {
    const { rules, isOn, patterns } = settings;
    this.#settings = settings;
    this.isOn = isOn;
    this.#words = rules.filter((rule) => CREDENTIAL_WORDS.includes(rule));
    this.#keys = new Set(rules.filter((rule) => !isPath(rule) && !CREDENTIAL_WORDS.includes(rule)));
    this.paths = rules.filter(isPath).map((rule) => rule.split(/[.[\]"']+/).filter(Boolean));
    // Keys found in text are not cached, because a substring would keep the whole text in memory.
    const hidesInText = (key: string, isFlag: boolean): boolean => hides(this.#redactionOf(key), isFlag);
    const words = [...this.#words, ...this.#keys, "header"];
    this.#search = isOn && patterns ? new TextSearch(hidesInText, words, patterns) : undefined;
  }

  /** Returns a redactor with additional rules. `!key` removes a rule, and an empty list removes all rules. */
  with(given: readonly string[]): Redactor {
    if (given.length === 0) return Redactor.none;
    const normalized = given.map(normalizeKey).filter(Boolean);
    const added = normalized.filter((rule) => !rule.startsWith("!"));
    const removed = normalized.filter((rule) => rule.startsWith("!")).map((rule) => rule.slice(1));
    const { rules, exempt } = this.#settings;
    return new Redactor({
      ...this.#settings,
      rules: [...rules, ...added].filter((rule) => !removed.includes(rule)),
      exempt: [...exempt.filter((key) => !added.includes(key)), ...removed],
    });
  }

  /** Returns a redactor with additional text patterns. With `false`, the new redactor does not search text at all. */
  withPatterns(patterns: readonly RegExp[] | false): Redactor {
    return new Redactor({ ...this.#settings, patterns: patterns && [...(this.#settings.patterns || []), ...patterns] });
  }

  /** Whether a key can be copied unchanged: its value is not redacted, and the key needs no cleaning. */
  passes(key: string): boolean {
    return this.#treatments.get(key) === "plain";
  }

  /**
   * Whether the key's value is redacted, at any depth. `isFlag` says that the value is `true`, `false` or `null`, as in
   * `hasPassword: true`.
   */
  hides(key: string, isFlag = false): boolean {
    return hides(this.#treatments.get(key), isFlag);
  }

  /** Returns `text` with the secrets in it replaced. */
  redactText(text: string): string {
    return this.#search && !this.#search.needsNoChange(text) ? this.#search.redact(text) : text;
  }

  /** A quick test that `text` is well formed and has nothing to hide. It may be `false` for text that is fine. */
  passesText(text: string): boolean {
    return this.#search ? this.#search.needsNoChange(text) : text.isWellFormed();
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

  #treatmentOf(key: string): KeyTreatment {
    const redaction = this.#redactionOf(key);
    if (redaction !== "plain") return redaction;
    return key.length > 256 || key === "__proto__" || !key.isWellFormed() || this.redactText(key) !== key
      ? "needsCleaning"
      : "plain";
  }

  #redactionOf(key: string): KeyTreatment {
    const normalized = normalizeKey(key);
    const parts = normalized.split(".");
    if (parts.some((part) => this.#keys.has(part))) return "hidden";
    if (key === "_header") return this.#words.includes("authorization") ? "hidden" : "plain";
    while (parts.length > 1 && CREDENTIAL_PART.test(parts.at(-1) as string)) parts.pop();
    const last = parts.at(-1) as string;
    const { exempt } = this.#settings;
    if (exempt.includes(normalized) || exempt.includes(last)) return "plain";
    if (this.#words.includes(last)) return "hidden";
    const letters = parts
      .join("")
      .slice(-64)
      .replace(/[^\p{L}\p{N}]/gu, "");
    return this.#words.some((word) => letters.endsWith(word)) ? "hiddenUnlessFlag" : "plain";
  }
}

function hides(treatment: KeyTreatment, isFlag: boolean): boolean {
  return treatment === "hidden" || (treatment === "hiddenUnlessFlag" && !isFlag);
}

/**
 * Returns the paths that continue below `key`, or `undefined` if a path ends at `key`, whose value is then redacted.
 */
export function pathsBelow(paths: Paths, key: string): Paths | undefined {
  if (paths.length === 0) return paths;
  let rest = paths;
  for (const part of normalizeKey(key).split(".")) {
    rest = rest.filter((path) => path[0] === part || path[0] === "*").map((path) => path.slice(1));
    if (rest.some((path) => path.length === 0)) return undefined;
  }
  return rest;
}
