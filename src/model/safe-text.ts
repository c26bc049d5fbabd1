import { cleanText, LIMITS } from "../util/inspect.js";
import type { Redactor } from "./redact.js";
import { REDACTED } from "./text-search.js";

/** How far past a cut the search looks, so that the cut cannot leave the first half of a secret. */
const SEARCH_MARGIN = 4096;

/** Returns well-formed text without its secrets, of at most `limit` characters and a mark if there were more. */
export function safeText(text: string, redactor: Redactor, limit: number = LIMITS.length): string {
  if (text.length <= limit) return redactor.passesText(text) ? text : cleanText(redactor.redactText(text), limit);
  const head = text.slice(0, limit + SEARCH_MARGIN);
  const redacted = redactor.redactText(head);
  if (redacted === head) return cleanText(text, limit);
  if (head.length === text.length) return cleanText(redacted, limit);
  // The replacements may have pulled the margin in front of the cut.
  const searched = Math.max(redacted.lastIndexOf(REDACTED) + REDACTED.length, redacted.length - SEARCH_MARGIN);
  return cleanText(redacted + text.slice(head.length), Math.min(limit, searched));
}
