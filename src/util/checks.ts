// Validation for options from every source: code, environment variables and config files.

/** A length of time: a number of milliseconds, or text with a unit, such as `"250ms"`, `"10s"`, `"5m"` or `"7d"`. */
export type Duration = number | string;
/** A size: a number of bytes, or text with a unit, such as `"512K"`, `"10M"` or `"1GiB"`. Units are powers of 1024. */
export type Size = number | string;

export function badOption(option: string, expected: string, value: unknown): TypeError {
  const primitive = value === null || (typeof value !== "object" && typeof value !== "function");
  const got =
    typeof value === "string" ? JSON.stringify(value) : primitive ? String(value) : `a value of type ${typeof value}`;
  return new TypeError(`${option} must be ${expected}, got ${got}`);
}

/** Throws unless `options` is an object whose keys are all in `known`. */
export function checkOptions(owner: string, options: unknown, known: readonly string[]): void {
  if (typeof options !== "object" || options === null || Array.isArray(options)) {
    throw badOption(owner, "an object of options", options);
  }
  for (const key of Object.keys(options)) {
    if (known.includes(key)) continue;
    const guess = nearest(key, known);
    const help = guess ? `did you mean "${guess}"?` : `the options are ${known.join(", ")}`;
    throw new TypeError(`${owner} has no option ${JSON.stringify(key)}: ${help}`);
  }
}

/** Returns the candidate that `word` is most likely a misspelling of, or `undefined` if none is close. */
export function nearest(word: string, candidates: Iterable<string>): string | undefined {
  let best: string | undefined;
  let least = Math.min(4, Math.max(2, Math.floor(word.length / 3))) + 1;
  for (const candidate of candidates) {
    if (Math.abs(candidate.length - word.length) >= least) continue;
    const distance = editDistance(word.toLowerCase(), candidate.toLowerCase());
    if (distance < least) [best, least] = [candidate, distance];
  }
  return best;
}

function editDistance(a: string, b: string): number {
  let row = Array.from({ length: b.length + 1 }, (_, j) => j);
  for (let i = 0; i < a.length; i++) {
    const next = [i + 1];
    for (let j = 0; j < b.length; j++) {
      const replace = (row[j] as number) + (a[i] === b[j] ? 0 : 1);
      next.push(Math.min(replace, (row[j + 1] as number) + 1, (next[j] as number) + 1));
    }
    row = next;
  }
  return row[b.length] as number;
}

export function oneOf<T extends string>(option: string, value: unknown, choices: readonly T[]): T {
  const choice = choices.find((known) => typeof value === "string" && known === value.trim().toLowerCase());
  if (choice === undefined) throw badOption(option, `one of ${choices.join(", ")}`, value);
  return choice;
}

export function wholeNumber(option: string, value: unknown, least = 0): number {
  if (Number.isSafeInteger(value) && (value as number) >= least) return value as number;
  throw badOption(option, `a whole number of at least ${least}`, value);
}

export function checkText(option: string, value: unknown): string {
  if (typeof value === "string" && value !== "") return value;
  throw badOption(option, "a non-empty string", value);
}

export function checkBoolean(option: string, value: unknown): boolean {
  if (typeof value === "boolean") return value;
  throw badOption(option, "true or false", value);
}

export function checkFunction<T>(option: string, value: T): T {
  if (typeof value === "function") return value;
  throw badOption(option, "a function", value);
}

export function checkStrings(option: string, value: unknown): string[] {
  if (!Array.isArray(value)) throw badOption(option, "an array of strings", value);
  return value.map((item, index) => checkText(`${option}[${index}]`, item));
}

const MILLISECONDS = new Map(
  Object.entries({ "": 1, ms: 1, s: 1e3, sec: 1e3, m: 6e4, min: 6e4, h: 36e5, d: 864e5, w: 6048e5 }),
);

function parseQuantity(value: unknown, scale: (unit: string) => number | undefined): number {
  if (typeof value === "number") return value;
  const [, digits, unit = ""] = (typeof value === "string" && /^(\d+(?:\.\d+)?)\s*([a-z]*)$/i.exec(value.trim())) || [];
  return Number(digits) * (scale(unit.toLowerCase()) ?? Number.NaN);
}

/** Returns the duration in milliseconds, or throws an error that names the option. */
export function parseDuration(option: string, value: unknown): number {
  const ms = parseQuantity(value, (unit) => MILLISECONDS.get(unit));
  if (Number.isFinite(ms) && ms >= 0) return ms;
  throw badOption(option, 'milliseconds or a duration such as "250ms", "10s", "5m", "1h" or "7d"', value);
}

/** Returns the size in bytes, or throws an error that names the option. */
export function parseSize(option: string, value: unknown): number {
  const bytes = parseQuantity(value, (unit) => {
    const match = /^(?:([kmg])(?:i?b|i)?|b?)$/.exec(unit);
    return match ? 1024 ** " kmg".indexOf(match[1] ?? " ") : undefined;
  });
  if (Number.isFinite(bytes) && bytes >= 1) return Math.floor(bytes);
  throw badOption(option, 'a number of bytes or a size such as "512K", "10M" or "1G"', value);
}
