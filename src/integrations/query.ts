// Keeps query strings out of lines and spans. Any name can hold a secret (`code`, `key`, `t`), so every value goes.

/** OpenTelemetry's word for it, which is also valid in a URL. */
const HIDDEN = "REDACTED";

/** `a=1&b=&c` gives `a=REDACTED&b=&REDACTED`. A part that is not a name with a value may be a token, and goes whole. */
export function hideValues(query: string): string {
  return query.replace(/[^&]+/g, (pair) => {
    const [, name, value] = /^([\w.[\]%$-]{1,64})=(?!=)(.*)$/s.exec(pair) ?? [];
    // `name=` is also what base64 with its padding looks like.
    if (name === undefined || (value === "" && name.length > 16)) return HIDDEN;
    return value === "" ? pair : `${name}=${HIDDEN}`;
  });
}

/** A URL or a request's target, without its query's values and its fragment. */
export function hideQuery(url: string): string {
  return url.replace(/#.*/s, "").replace(/\?(.*)/s, (_, query: string) => `?${hideValues(query)}`);
}

/** Hides the query of each path or URL that a message quotes. */
export function hideQueriesIn(text: string): string {
  if (!text.includes("?")) return text;
  return text.replace(/\S+/g, (word) => {
    const slash = word.indexOf("/");
    const mark = slash < 0 ? -1 : word.indexOf("?", slash);
    if (mark < 0) return word;
    // A URL has no raw double quote, so one closes the text round it.
    return word.slice(0, mark + 1) + word.slice(mark + 1).replace(/^[^"]+/, hideValues);
  });
}
