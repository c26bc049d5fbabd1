// Keeps query strings out of lines and spans. Any name can hold a secret (`code`, `key`, `t`), so every value goes.

/** OpenTelemetry's word for it, which is also valid in a URL. */
const HIDDEN = "REDACTED";

/**
 * `a=1&b` gives `a=REDACTED&REDACTED`. A part with no value may be a token, and goes whole, with or without the `=`
 * that pads base64 or that a parser has added.
 */
export function hideValues(query: string): string {
  return query.replace(/[^&]+/g, (pair) => (/^[\w.[\]%$-]{1,64}=(?=[^=])/.exec(pair)?.[0] ?? "") + HIDDEN);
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
