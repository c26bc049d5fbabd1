// Finds the request or the stopwatch that `annotate` adds to.

export interface Annotatable {
  set(attributes: object): unknown;
}

/** One link in the chain of requests and `log.time` calls that enclose the running code. */
export class AnnotationTarget {
  /** The request or stopwatch. It is cleared at its end, so that timers it left behind do not keep it in memory. */
  #owner: Annotatable | undefined;
  #outer: AnnotationTarget | undefined;
  readonly #isRequest: boolean;

  constructor(owner: Annotatable, outer: AnnotationTarget | undefined, isRequest: boolean) {
    this.#owner = owner;
    this.#isRequest = isRequest;
    // Ended targets are skipped. Otherwise a job that schedules its own next run would grow the chain without limit.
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
