// Finds the request or the stopwatch that `annotate` adds to.

export interface Annotatable {
  set(attributes: object): unknown;
}

/** One request or `log.time` call in the chain of those around a piece of work. */
export class AnnotationTarget {
  /** It is `undefined` once the work has ended, so that what the work left running does not keep it in memory. */
  #owner: Annotatable | undefined;
  #outer: AnnotationTarget | undefined;
  readonly #isRequest: boolean;

  constructor(owner: Annotatable, outer: AnnotationTarget | undefined, isRequest: boolean) {
    this.#owner = owner;
    this.#isRequest = isRequest;
    // Ended targets are left out, since a job that schedules its own next run would make the chain grow for ever.
    const open = AnnotationTarget.#firstOpen(outer);
    if (open) open.#outer = AnnotationTarget.#firstOpen(open.#outer);
    this.#outer = open;
  }

  static #firstOpen(from: AnnotationTarget | undefined): AnnotationTarget | undefined {
    let target = from;
    while (target && !target.#owner) target = target.#outer;
    return target;
  }

  close(): void {
    this.#owner = undefined;
  }

  /** Returns the innermost open request, and the outermost running stopwatch inside it. */
  find(): { request?: Annotatable; stopwatch: Annotatable | undefined } {
    let stopwatch: Annotatable | undefined;
    for (let target: AnnotationTarget | undefined = this; target; target = target.#outer) {
      if (target.#owner && target.#isRequest) return { request: target.#owner, stopwatch };
      stopwatch = target.#owner ?? stopwatch;
    }
    return { stopwatch };
  }
}
