// Sends requests from a worker thread, whose answers can be collected with or without an event loop. So sending goes
// on inside a synchronous burst, an exit can wait for a request that is already under way instead of repeating it,
// and no instrumentation sees our requests.

import { ROOT_CONTEXT } from "@opentelemetry/api";
import { SUPPRESS_TRACING } from "../compat/otel-context.js";
import type { Scopes } from "../logger/scope.js";
import { HelperThread } from "../process/helper-thread.js";
import { sleep } from "../util/clock.js";
import type { Destination } from "./destination.js";
import loadTransports from "./load-transports.cjs";
import { source } from "./sender.source.js";
import type { Outcome } from "./transport/outcome.js";
import type * as Local from "./transport/pool.js";
import { proxyFor } from "./transport/proxy.js";

export class Sender {
  readonly #scopes: Scopes;
  readonly #awaited = new Map<number, (outcome: Outcome) => void>();
  #thread: HelperThread<undefined, Local.TransportJob, Local.TransportAnswer> | undefined;
  /** Takes the thread's place where there can be none, as under Node's permission model. */
  #local: Local.TransportPool | undefined;
  #links = 0;

  constructor(scopes: Scopes) {
    this.#scopes = scopes;
  }

  newLinkId(): number {
    return ++this.#links;
  }

  /** Without `done`, an answer that is still to come is ignored. */
  post(job: Local.TransportJob, done?: (outcome: Outcome) => void): void {
    if (done) this.#awaited.set(job.link, done);
    else this.#awaited.delete(job.link);
    // The root context also keeps the thread from holding on to the request that happened to start it.
    this.#scopes.inContext(ROOT_CONTEXT.setValue(SUPPRESS_TRACING, true), () => {
      if (!this.#thread && !this.#local) this.#startThread();
      if (this.#thread) this.#thread.post(job);
      else void this.#local?.run(job).then((answer) => answer && this.#deliver(answer));
    });
  }

  /** Takes in the answers that have come. */
  collectAnswers(): void {
    if (this.#awaited.size > 0) this.#thread?.poll();
  }

  /** Blocks until an answer has come, or `ms` have passed. Returns `false` if none can come that way. */
  waitForAnswer(ms: number): boolean {
    if (this.#thread) this.#thread.wait(ms);
    else if (!this.#local) sleep(ms);
    return !this.#local;
  }

  #deliver({ link, outcome }: Local.TransportAnswer): void {
    const done = this.#awaited.get(link);
    this.#awaited.delete(link);
    done?.(outcome);
  }

  #startThread(): void {
    const { NODE_TLS_REJECT_UNAUTHORIZED } = process.env;
    try {
      this.#thread = new HelperThread(
        source,
        undefined,
        { onReply: (answer) => this.#deliver(answer), onLost: () => this.#goOnWithoutThread() },
        {
          env: NODE_TLS_REJECT_UNAUTHORIZED ? { NODE_TLS_REJECT_UNAUTHORIZED } : {},
          resourceLimits: { maxYoungGenerationSizeMb: 8 },
        },
      );
    } catch {
      this.#local = new (loadTransports() as typeof Local).TransportPool();
    }
  }

  #goOnWithoutThread(): void {
    this.#thread = undefined;
    this.#local = new (loadTransports() as typeof Local).TransportPool();
    for (const link of [...this.#awaited.keys()]) {
      this.#deliver({ link, outcome: { verdict: "retry", reason: "the sending thread stopped", reached: false } });
    }
  }
}

/** One connection to one destination, with at most one request under way. */
export class Link {
  readonly #sender: Sender;
  readonly #id: number;
  readonly #destination: Destination;
  /** Shared with the thread and used for each request, so that sending leaves no garbage on either side. */
  #body: Uint8Array = new Uint8Array(0);

  constructor(sender: Sender, destination: Destination) {
    this.#sender = sender;
    this.#id = sender.newLinkId();
    this.#destination = destination;
  }

  /** Protobuf requests, joined, are one request. */
  send(parts: readonly Uint8Array[], done: (outcome: Outcome) => void): void {
    const size = parts.reduce((sum, part) => sum + part.length, 0);
    if (size > this.#body.length) this.#body = new Uint8Array(new SharedArrayBuffer(Math.max(size, 2 ** 20)));
    let at = 0;
    for (const part of parts) {
      // A plain copy: `set` takes a slower path for shared memory.
      Buffer.from(part.buffer, part.byteOffset, part.length).copy(this.#body, at);
      at += part.length;
    }
    const destination = this.#destination;
    const request = { destination, proxy: proxyFor(destination), bytes: this.#body.subarray(0, size) };
    this.#sender.post({ link: this.#id, request }, done);
  }

  /** A request under way gets no answer. */
  close(): void {
    if (this.#body.length > 0) this.#sender.post({ link: this.#id });
  }
}
