import { cleanText, LIMITS } from "../util/inspect.js";
import type { Redactor } from "./redact.js";
import { REDACTED } from "./text-search.js";

/** How far past the truncation point secrets are searched for, so that truncation cannot leave half of a secret. */
const SEARCH_MARGIN = 4096;

/** Returns well-formed, redacted text. Text longer than `limit` characters is truncated and gets a marker. */
export function safeText(text: string, redactor: Redactor, limit: number = LIMITS.length): string {
  if (text.length <= limit) return redactor.passesText(text) ? text : cleanText(redactor.redactText(text), limit);
  const head = text.slice(0, limit + SEARCH_MARGIN);
  const redacted = redactor.redactText(head);
  if (redacted === head) return cleanText(text, limit);
  if (head.length === text.length) return cleanText(redacted, limit);
  // Redaction may have shortened the text, moving the margin, which can end in half a secret, in front of the limit.
  const searched = Math.max(redacted.lastIndexOf(REDACTED) + REDACTED.length, redacted.length - SEARCH_MARGIN);
  return cleanText(redacted + text.slice(head.length), Math.min(limit, searched));
}
