import { KeyCache } from "../util/cache.js";

export const REDACTED = "[redacted]";

// `rawHeaders` and `_header` are where Node's HTTP objects keep a second copy of the headers.
const CREDENTIALS = (
  "authorization proxy-authorization cookie set-cookie password passwd passphrase secret client-secret token " +
  "access-token refresh-token id-token auth-token x-auth-token session-token api-key x-api-key private-key " +
  "secret-access-key rawHeaders"
).split(" ");

/** `apiKey`, `API_KEY` and `api-key` are one key. */
const fold = (key: string): string => key.toLowerCase().replace(/[-_]/g, "");

/** What is left to match of each dotted path, at one place in a value. */
export type Paths = readonly (readonly string[])[];

/** An outer list of rules with an inner one. An empty inner list still means that nothing is hidden. */
export function joinRules(
  outer: readonly string[] | undefined,
  inner: readonly string[] | undefined,
): readonly string[] | undefined {
  return outer && inner?.length ? [...outer, ...inner] : (inner ?? outer);
}

type Verdict = "plain" | "hidden" | "awkward";

/** Decides which values are hidden. */
export class Redactor {
  static readonly none: Redactor = new Redactor([]);
  static readonly standard: Redactor = new Redactor(CREDENTIALS);
  /** For a copy that is redacted later: hides nothing, and leaves a URL a URL. */
  static readonly deferred: Redactor = new Redactor([]);

  readonly paths: Paths;
  readonly #rules: readonly string[];
  readonly #keys: Set<string>;
  readonly #verdicts = new KeyCache((key) => this.#judge(key));

  private constructor(rules: readonly string[]) {
    this.#rules = rules;
    this.#keys = new Set(rules.filter((rule) => !/[.[]/.test(rule)).map(fold));
    this.paths = rules
      .filter((rule) => /[.[]/.test(rule))
      .map((rule) =>
        rule
          .split(/[.[\]"']+/)
          .filter(Boolean)
          .map(fold),
      );
  }

  /** These rules and more. `!key` takes a rule out, and an empty list all of them. */
  with(rules: readonly string[]): Redactor {
    if (rules.length === 0) return Redactor.none;
    const spared = rules.filter((rule) => rule.startsWith("!")).map((rule) => fold(rule.slice(1)));
    return new Redactor([...this.#rules, ...rules].filter((rule) => rule[0] !== "!" && !spared.includes(fold(rule))));
  }

  /** Whether a key can be copied as it is: it is not hidden, and nothing about it is awkward. */
  passes(key: string): boolean {
    return this.#verdicts.get(key) === "plain";
  }

  /** Whether a key is hidden at any depth. `http.request.header.cookie` counts as the nested keys that it spells. */
  hides(key: string): boolean {
    return this.#verdicts.get(key) === "hidden";
  }

  #judge(key: string): Verdict {
    if (key.split(".").some((part) => this.#keys.has(fold(part)))) return "hidden";
    if (key === "_header" && this.#keys.has("authorization")) return "hidden";
    return key.length > 256 || key === "__proto__" || !key.isWellFormed() ? "awkward" : "plain";
  }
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
