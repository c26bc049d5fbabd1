import { badOption } from "../util/checks.js";
import type { Attributes } from "../util/inspect.js";
import { Redactor } from "./redact.js";
import { copyAttributes } from "./values.js";

/** Attributes fixed at one moment. They are redacted at use, since the rules may change after that moment. */
export class BoundAttributes {
  readonly #plain: Attributes;
  #redactor: Redactor | undefined;
  #redacted: Attributes;

  constructor(attributes: object, outer: BoundAttributes | undefined) {
    if (typeof attributes !== "object" || attributes === null) throw badOption("attributes", "an object", attributes);
    this.#plain = copyAttributes(outer ? { ...outer.#plain } : {}, attributes, Redactor.deferred);
    this.#redacted = this.#plain;
  }

  redactedBy(redactor: Redactor): Attributes {
    if (redactor !== this.#redactor) {
      this.#redacted = copyAttributes({}, this.#plain, redactor);
      this.#redactor = redactor;
    }
    return this.#redacted;
  }
}
