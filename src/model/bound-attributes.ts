import { badOption } from "../util/checks.js";
import type { Attributes } from "../util/inspect.js";
import { LIMITS } from "../util/inspect.js";
import { Redactor } from "./redact.js";
import { CUT_KEY, ValueCopier } from "./value-copier.js";
import { copyAttributes } from "./values.js";

/**
 * A snapshot of the attributes given to `child` or `withContext`. They are redacted when they are used, because each
 * logger has its own redaction rules, and the rules can change.
 */
export class BoundAttributes {
  readonly #snapshot: Attributes;
  #redactor: Redactor | undefined;
  #redacted: Attributes;

  constructor(attributes: object, outer: BoundAttributes | undefined) {
    if (typeof attributes !== "object" || attributes === null) throw badOption("attributes", "an object", attributes);
    const snapshot = copyAttributes(outer ? { ...outer.#snapshot } : {}, attributes, Redactor.none, "snapshot");
    if (outer) limitKeys(snapshot);
    this.#snapshot = this.#redacted = snapshot;
  }

  redactedBy(redactor: Redactor): Attributes {
    if (redactor !== this.#redactor) {
      const snapshot = this.#snapshot;
      this.#redacted = redactor.passesAll(snapshot)
        ? snapshot
        : new ValueCopier(redactor, "redact", snapshot).fields({}, snapshot, redactor.paths);
      this.#redactor = redactor;
    }
    return this.#redacted;
  }
}

/**
 * Stops a chain of children from growing without limit. Keys above the limit are dropped, newest first, and counted.
 */
export function limitKeys(attributes: Attributes): void {
  const keys = Object.keys(attributes);
  if (keys.length <= LIMITS.width) return;
  const cut = keys.filter((key) => key !== CUT_KEY).slice(LIMITS.width);
  for (const key of cut) delete attributes[key];
  const earlier = Number(/\d+/.exec(String(attributes[CUT_KEY]))?.[0] ?? 0);
  attributes[CUT_KEY] = `[cut ${earlier + cut.length} keys]`;
}
