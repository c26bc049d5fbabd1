// Computes the headers and network settings on the application thread, when the sender requests them.

import { isThenable } from "../util/inspect.js";
import type { Timer } from "../util/real-timers.js";
import type { DeliveryRuntime } from "./delivery-runtime.js";
import type { Destination } from "./destination.js";
import type { ExportConnectionSettings } from "./handoff/messages.js";
import { outsideAnyTrace } from "./sender-handle.js";
import { networkSettings } from "./transport/network-settings.js";

const HEADERS_TIMEOUT_MS = 10_000;
const REPEAT_WARNING_MS = 60_000;

export class ConnectionSettingsProvider {
  readonly #runtime: DeliveryRuntime;
  readonly #destination: Destination;
  readonly #send: (connectionSettings: ExportConnectionSettings | undefined) => void;
  /** The timeout of the pending call to the header function. */
  #pending: Timer | undefined;
  #reportedAt = Number.NEGATIVE_INFINITY;

  constructor(
    runtime: DeliveryRuntime,
    destination: Destination,
    send: (connectionSettings: ExportConnectionSettings | undefined) => void,
  ) {
    this.#runtime = runtime;
    this.#destination = destination;
    this.#send = send;
  }

  /**
   * The settings, or `undefined` if the headers come from a function, which must not run in the middle of a log call.
   */
  get immediate(): ExportConnectionSettings | undefined {
    return this.#destination.getHeaders ? undefined : this.#settingsWith(this.#destination.headers);
  }

  /** Sends the current settings to the sender, at once or when the header function has returned its result. */
  refresh(): void {
    const { getHeaders } = this.#destination;
    if (!getHeaders) this.#send(this.immediate);
    else if (!this.#pending) this.#call(getHeaders);
    // No promise settles during an exit.
    if (this.#pending && this.#runtime.exit.isExiting) this.#send(undefined);
  }

  #call(getHeaders: NonNullable<Destination["getHeaders"]>): void {
    const fail = (thrown: unknown): void => {
      const { clock, errors } = this.#runtime;
      this.#send(undefined);
      if (clock.now() - this.#reportedAt < REPEAT_WARNING_MS) return;
      this.#reportedAt = clock.now();
      errors.report(
        "the function for the OTLP headers failed, and will be retried (check the `headers` option)",
        thrown,
      );
    };
    let result: ReturnType<typeof getHeaders>;
    try {
      result = outsideAnyTrace(this.#runtime, getHeaders);
    } catch (thrown) {
      fail(thrown);
      return;
    }
    if (!isThenable(result)) {
      this.#send(this.#settingsWith(result));
      return;
    }
    const timer = this.#runtime.clock.setTimeout(() => {
      this.#pending = undefined;
      fail(`it gave no result within ${HEADERS_TIMEOUT_MS / 1000} s`);
    }, HEADERS_TIMEOUT_MS);
    this.#pending = timer;
    void Promise.resolve(result)
      .finally(() => {
        timer.cancel();
        if (this.#pending === timer) this.#pending = undefined;
      })
      .then((headers) => this.#send(this.#settingsWith(headers)), fail);
  }

  #settingsWith(headers: Record<string, string>): ExportConnectionSettings {
    return { headers, network: networkSettings(this.#destination) };
  }
}
