// Keeps query values out of lines and spans. Any parameter can hold a secret (`code`, `key`, `t`), so all are redacted.

/** The replacement that OpenTelemetry uses, which is also valid in a URL. */
const HIDDEN = "REDACTED";

/**
 * Turns `a=1&b` into `a=REDACTED&REDACTED`. A parameter with no value may be a token, so all of it is redacted, even if
 * it ends in an `=` from base64 padding or from a parser.
 */
export function hideValues(query: string): string {
  return query.replace(/[^&]+/g, (pair) => (/^[\w.[\]%$-]{1,64}=(?=[^=])/.exec(pair)?.[0] ?? "") + HIDDEN);
}

/** Returns a URL or a request path with its query values redacted and its fragment removed. */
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
    // A URL cannot contain a raw double quote, so a double quote marks the end of a quoted URL.
    return word.slice(0, mark + 1) + word.slice(mark + 1).replace(/^[^"]+/, hideValues);
  });
}
