// Works a queue off to one destination: what to send next, and what to make of each answer.
import { BoundedMap } from "../util/cache.js";
import type { Clock } from "../util/clock.js";
import type { Account } from "./accounts.js";
import { type Destination, shownUrl } from "./destination.js";
import type { Queue, Request } from "./queue.js";
import type { Sender } from "./sender.js";
import { Link } from "./sender.js";
import type { Outcome } from "./transport/outcome.js";
import { secretsOf, withoutSecrets } from "./transport/secrets.js";

const FIRST_BACKOFF_MS = 100;
/** With its jitter, low enough to resume within 5 s of the receiver's return. */
const MAX_BACKOFF_MS = 3000;
const MAX_RETRY_AFTER_MS = 3_600_000;
/** A receiver that calls everything invalid gets at most this many requests in a row to find the bad items, each period. */
const SEARCH_BUDGET = 100;
const SEARCH_PERIOD_MS = 30_000;
/** More failing items than this are an outage, not bad data. */
const MAX_SUSPECTS = 16;
/** OTLP's JSON is up to about this many times its protobuf. */
const JSON_GROWTH = 4;
/** Successes after which a lowered size is tried larger again. */
const REGROW_AFTER = 8;
const REPEAT_MS = 60_000;

export interface CourierLimits {
  maxRequestSize: number;
  maxCount: number;
}

export interface CourierEvents {
  warn(message: string): void;
  /** May keep a request that was refused for no fault of its data. Nothing more is sent then. */
  keepsRefused?: ((reason: string) => boolean) | undefined;
  /** After each answer. */
  answered(outcome: Outcome): void;
}

export class Courier {
  /** Failures in a row that call for a retry. */
  failures = 0;
  /** When the receiver last answered a request for good. */
  progressAt = 0;
  readonly #destination: Destination;
  readonly #queue: Queue;
  readonly #account: Account;
  readonly #events: CourierEvents;
  readonly #clock: Clock;
  readonly #link: Link;
  readonly #maxCount: number;
  readonly #sizeLimit: number;
  /** Lowered by a request that was too large. It grows again, since a receiver may say that for a passing reason. */
  #maxSize: number;
  #fitting = 0;
  #retiring = false;
  /** The items that a request may have. It narrows to close in on a bad one, and doubles with each success. */
  #window = Number.POSITIVE_INFINITY;
  #request: Request | undefined;
  #backoffUntil = 0;
  #askedToWaitUntil = 0;
  #searches = 0;
  #searchStart = 0;
  readonly #warnedAt = new BoundedMap<string, number>(100);

  constructor(
    { clock, sender }: { clock: Clock; sender: Sender },
    destination: Destination,
    limits: CourierLimits,
    queue: Queue,
    account: Account,
    events: CourierEvents,
  ) {
    this.#destination = destination;
    this.#queue = queue;
    this.#account = account;
    this.#events = events;
    this.#link = new Link(sender, destination);
    this.#clock = clock;
    this.#maxCount = limits.maxCount;
    this.#sizeLimit = limits.maxRequestSize / (destination.protocol === "http/json" ? JSON_GROWTH : 1);
    this.#maxSize = this.#sizeLimit;
  }

  get busy(): boolean {
    return this.#request !== undefined;
  }

  /** The monotonic time before which nothing is sent. */
  get pausedUntil(): number {
    return Math.max(this.#backoffUntil, this.#askedToWaitUntil);
  }

  /** Cuts our own back-off short. A wait that the receiver asked for stands. */
  hurry(): void {
    this.#backoffUntil = Math.min(this.#backoffUntil, this.#clock.now() + FIRST_BACKOFF_MS);
  }

  /** Sends the next request, unless one is under way or it is too soon. */
  send(): void {
    const startedAt = this.#clock.now();
    if (this.#request || startedAt < this.pausedUntil) return;
    const request = this.#queue.take(this.#maxSize, Math.min(this.#window, this.#maxCount));
    if (!request) return;
    this.#request = request;
    this.#link.send(request.parts.splice(0), (answer) => {
      const outcome = {
        ...answer,
        reason: answer.reason && withoutSecrets(answer.reason, secretsOf(this.#destination)),
      };
      this.#putBack();
      if (this.#retiring) this.#link.close();
      if (outcome.verdict === "retry") this.#retry(request, outcome, startedAt);
      else this.#conclude(request, outcome);
      this.#events.answered(outcome);
    });
  }

  /** Closes once the request under way has its answer. */
  retire(): void {
    this.#retiring = true;
    if (!this.#request) this.close();
  }

  /** A request under way is given up, and its batches wait again. */
  close(): void {
    this.#putBack();
    this.#link.close();
  }

  #putBack(): void {
    for (const batch of this.#request?.batches ?? []) batch.sending = false;
    this.#request = undefined;
  }

  #retry({ batches: [first], count }: Request, { reason, reached, retryAfter }: Outcome, startedAt: number): void {
    const backoff = Math.min(MAX_BACKOFF_MS, FIRST_BACKOFF_MS * 2 ** this.failures++) * (0.8 + 0.4 * Math.random());
    if (retryAfter)
      this.#askedToWaitUntil = this.#clock.now() + Math.max(FIRST_BACKOFF_MS, Math.min(retryAfter, MAX_RETRY_AFTER_MS));
    else this.#backoffUntil = startedAt + backoff;
    const fault = `cannot send ${this.#account.noun} to ${shownUrl(this.#destination.url)}: ${reason}`;
    this.#account.lastError = fault;
    if (this.failures === 1 && !first?.suspect)
      this.#warn("retry", `${fault}; they are kept, and sending is tried again`);
    // It has failed where the request before it passed, so the receiver is not to blame.
    if (first?.suspect && this.failures === 1 && this.progressAt > 0) first.stuck = true;
    // One item may be what the receiver chokes on, and must not hold up those behind it.
    if (!reached || retryAfter || this.failures < 3) return;
    this.#window = Math.ceil(count / 4);
    if (first && count === 1 && this.#queue.suspects < MAX_SUSPECTS) first.suspect = true;
  }

  #conclude({ batches, count, size }: Request, outcome: Outcome): void {
    const { verdict, reason } = outcome;
    this.failures = 0;
    this.progressAt = this.#clock.now();
    if ((verdict === "refused" || verdict === "unsupported") && this.#events.keepsRefused?.(reason)) {
      this.#askedToWaitUntil = Number.POSITIVE_INFINITY;
      return;
    }
    if (count > 1 && verdict === "tooLarge") {
      this.#maxSize = size / 2;
      this.#fitting = 0;
      return;
    }
    if (verdict === "invalid" && this.#maySearch() && count > 1) {
      this.#window = Math.ceil(count / 2);
      return;
    }
    if (verdict === "delivered") this.#searches = 0;
    if (verdict === "delivered" && ++this.#fitting >= REGROW_AFTER)
      this.#maxSize = Math.min(this.#sizeLimit, 2 * this.#maxSize);
    if (verdict !== "invalid" || this.#searches > SEARCH_BUDGET) this.#window *= 2;
    const rejected = verdict === "delivered" ? Math.min(count, outcome.rejected ?? 0) : count;
    this.#queue.settle(batches, rejected);
    if (rejected === 0 && reason === "") return;

    const { noun } = this.#account;
    const { url, signal } = this.#destination;
    if (rejected === 0) this.#warn(reason, `${shownUrl(url)} took the ${noun} with a warning: ${reason}`);
    else if (verdict === "unsupported") {
      const cure = `if it stores no ${signal}, set OTEL_${signal.toUpperCase()}_EXPORTER=none to turn their export off; else check the endpoint`;
      this.#account.lastError = `${shownUrl(url)} takes no ${noun} (${reason})`;
      this.#warn(verdict, `${this.#account.lastError}: ${cure}`, Number.POSITIVE_INFINITY);
    } else {
      this.#account.lastError = `${shownUrl(url)} rejected ${rejected} ${noun}: ${reason || "no reason given"}`;
      this.#warn(reason, this.#account.lastError);
    }
  }

  #maySearch(): boolean {
    if (this.#searches === 0 || this.#clock.now() - this.#searchStart > SEARCH_PERIOD_MS) {
      this.#searches = 0;
      this.#searchStart = this.#clock.now();
    }
    return ++this.#searches <= SEARCH_BUDGET;
  }

  /** A handler that logs each fault makes a record that meets the same fault, so a kind is told once in a while. */
  #warn(kind: string, message: string, quietFor = REPEAT_MS): void {
    const key = kind.replace(/\d{4,}/g, "");
    const last = this.#warnedAt.get(key);
    if (last !== undefined && this.#clock.now() - last < quietFor) return;
    this.#warnedAt.set(key, this.#clock.now());
    this.#events.warn(message);
  }
}
