// Requests that get no span, such as health checks. Their records are still written and exported.

import { type Context, createContextKey, trace } from "@opentelemetry/api";
import { SUPPRESS_TRACING } from "../compat/otel-context.js";
import { matchesWildcard } from "../util/wildcard.js";

const IGNORED = createContextKey("spanlog ignored request");

/**
 * Returns the context for an ignored request. Work inside it makes no spans, since each would start a trace of its own.
 */
export function ignoredContext(context: Context): Context {
  return trace.deleteSpan(context).setValue(SUPPRESS_TRACING, true).setValue(IGNORED, true);
}

export const isIgnoredContext = (context: Context): boolean => context.getValue(IGNORED) === true;

/** Whether a request's path matches one of the patterns. `target` may include a query string. */
export function matchesPath(patterns: readonly string[], target: string): boolean {
  if (patterns.length === 0) return false;
  const path = target.split(/[?#]/, 1)[0] as string;
  // A client must not be able to hide its request for /admin as /static/../admin.
  return patterns.some((pattern) => matchesWildcard(pattern, path)) && !/(?:\.|%2e){2}/i.test(path);
}
