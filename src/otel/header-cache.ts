// Caches the headers of standard delivery and of metrics, which may come from a function.

import type { AnyDestination } from "../delivery/destination.js";
import type { Clock } from "../util/clock.js";

const MAX_AGE_MS = 30_000;

export class HeaderCache {
  readonly #destination: AnyDestination;
  readonly #clock: Clock;
  #cached: { headers: Record<string, string>; at: number } | undefined;

  constructor(destination: AnyDestination, clock: Clock) {
    this.#destination = destination;
    this.#clock = clock;
  }

  async get(): Promise<Record<string, string>> {
    const { getHeaders, headers } = this.#destination;
    if (!getHeaders) return headers;
    if (!this.#cached || this.#clock.now() - this.#cached.at > MAX_AGE_MS)
      this.#cached = { headers: await getHeaders(), at: this.#clock.now() };
    return this.#cached.headers;
  }

  clear(): void {
    this.#cached = undefined;
  }
}
