// Tracks the sinks that `flush()`, `shutdown()` and the exit have to flush.

import type { Dispatcher } from "../logger/dispatcher.js";
import type { Sink } from "../model/sink.js";
import { withInnerSinks } from "../model/sink.js";
import type { ExitHooks } from "../process/exit.js";
import { BaseSink } from "../sinks/base/base-sink.js";
import type { Clock } from "../util/clock.js";
import { repeat } from "../util/clock.js";

interface FlushingRuntime {
  readonly clock: Clock;
  readonly dispatcher: Dispatcher;
  readonly exit: ExitHooks;
  readonly configuration: { readonly version: number };
}

/**
 * Whether the sink may buffer records, and so needs a flush on SIGTERM and SIGINT. The built-in sinks install the
 * signal handlers themselves, once they buffer something.
 */
const mayHoldRecords = (sink: Sink): boolean =>
  !(sink instanceof BaseSink && sink.sinkTraits.neverLogs) && (sink.flush ?? sink.startFlush) !== undefined;

export class SinksInUse {
  readonly #runtime: FlushingRuntime;
  /** The references are weak, so that a logger's sinks can be garbage-collected with the logger. */
  readonly #tracked = new Set<WeakRef<Sink>>();
  readonly #references = new WeakMap<Sink, WeakRef<Sink>>();
  readonly #collected = new FinalizationRegistry<WeakRef<Sink>>((reference) => this.#tracked.delete(reference));
  /** The flush periods that have a timer, for each list of sinks. */
  readonly #periods = new WeakMap<readonly Sink[], Set<number>>();
  readonly #flushAtExit = (): void => this.#runtime.dispatcher.startFlush(this.list());

  constructor(runtime: FlushingRuntime) {
    this.#runtime = runtime;
  }

  add(sinks: readonly Sink[]): void {
    this.#runtime.exit.add("sinks", this.#flushAtExit);
    for (const sink of sinks) {
      let reference = this.#references.get(sink);
      if (!reference) {
        reference = new WeakRef(sink);
        this.#references.set(sink, reference);
        this.#collected.register(sink, reference);
        if ([...withInnerSinks([sink])].some(mayHoldRecords)) this.#runtime.exit.watchSignals();
      }
      this.#tracked.add(reference);
    }
  }

  list(): Sink[] {
    return [...this.#tracked].flatMap((reference) => reference.deref() ?? []);
  }

  /** Flushes and closes sinks, and forgets them until a logger uses them again. */
  async retire(sinks: readonly Sink[], keepOpen?: readonly Sink[]): Promise<void> {
    await this.#runtime.dispatcher.flush(sinks);
    for (const sink of sinks) this.#tracked.delete(this.#references.get(sink) as WeakRef<Sink>);
    await this.#runtime.dispatcher.retire(sinks, keepOpen);
  }

  /**
   * Flushes `sinks` periodically. Loggers with the same sinks and period share a timer. The timer stops when the
   * settings change, and the next record starts it again.
   */
  flushEvery(period: number, sinks: readonly Sink[]): void {
    const running = this.#periods.get(sinks) ?? new Set();
    if (running.has(period)) return;
    this.#periods.set(sinks, running.add(period));
    this.#startTimer(period, new WeakRef(sinks), running);
  }

  #startTimer(period: number, sinks: WeakRef<readonly Sink[]>, running: Set<number>): void {
    const { clock, dispatcher, configuration } = this.#runtime;
    const { version } = configuration;
    const tick = (): void => {
      const alive = sinks.deref();
      if (alive) dispatcher.startFlush(alive);
      if (alive && version === configuration.version) return;
      timer.cancel();
      running.delete(period);
    };
    const timer = repeat(clock, tick, period);
  }
}
