// Patches the methods of `console`, and decides which calls become records.

import { SUPPRESS_TRACING } from "../compat/otel-context.js";
import { isIgnoredContext } from "../otel/ignored-requests.js";
import { isPlainObject } from "../util/inspect.js";
import {
  type ConsoleForwarding,
  type ConsoleMethod,
  ConsoleRecorder,
  type ConsoleRuntime,
  METHOD_LEVELS,
  type PrintFunction,
} from "./console-recorder.js";
import type { Registry } from "./registry.js";

/** Whether another library has wrapped the method. The original methods are native functions with the method's name. */
const isWrapper = (method: ConsoleMethod, fn: PrintFunction): boolean =>
  fn.name !== method || !Function.prototype.toString.call(fn).includes("[native code]");

export class ConsoleForwarder {
  readonly #runtime: ConsoleRuntime;
  readonly #recorder: ConsoleRecorder;
  /**
   * Several may be active, as when an application under `spanlog/register` calls `captureConsole`. The last one wins.
   */
  readonly #forwardings: ConsoleForwarding[] = [];
  readonly #patches = new Map<ConsoleMethod, { original: PrintFunction; patched: PrintFunction }>();
  #isForwarding = false;

  constructor(runtime: ConsoleRuntime, registry: Registry) {
    this.#runtime = runtime;
    this.#recorder = new ConsoleRecorder(runtime, registry);
  }

  /** Starts forwarding, and returns a function that stops it. */
  forward(forwarding: ConsoleForwarding): () => void {
    const all = this.#forwardings;
    all.push(forwarding);
    for (const method of Object.keys(METHOD_LEVELS) as ConsoleMethod[])
      if (!this.#patches.has(method)) this.#patch(method);
    return () => {
      if (all.includes(forwarding)) all.splice(all.indexOf(forwarding), 1);
      if (all.length === 0) this.#unpatch();
    };
  }

  /** Forwards for `spanlog/register`, unless `SPANLOG_CAPTURE_CONSOLE` is off. dotenv may also turn that off later. */
  forwardUnlessTurnedOff(printAsIs: boolean): void {
    const { configuration } = this.#runtime;
    const isOn = (): boolean => {
      configuration.checkEnvironment();
      return configuration.model.environment.captureConsole;
    };
    if (isOn()) this.forward({ printAsIs, isOn });
  }

  #patch(method: ConsoleMethod): void {
    const original = console[method] as PrintFunction;
    const wrapper = isWrapper(method, original) ? original : undefined;
    const patched: PrintFunction = (...args) => {
      const forwarding = this.#forwardings.at(-1);
      if (this.#isForwarding && !this.#runtime.scopes.current()?.inErrorHandler) this.#recorder.nestedCalls++;
      if (this.#isForwarding || !forwarding || forwarding.isOn?.() === false) return original.apply(console, args);
      this.#isForwarding = true;
      try {
        let toPrint: unknown[] | undefined = args;
        try {
          if (!this.#isRecordOutput(method, args[0]))
            toPrint = this.#recorder.handle(forwarding, method, args, wrapper);
        } catch (thrown) {
          this.#runtime.errors.report("could not forward a console call", thrown);
        }
        if (toPrint) original.apply(console, toPrint);
      } finally {
        this.#isForwarding = false;
      }
    };
    console[method] = patched;
    this.#patches.set(method, { original, patched });
  }

  #unpatch(): void {
    for (const [method, { original, patched }] of this.#patches) {
      // If another library has wrapped the patch, the patch has to stay. It then passes calls through unchanged.
      if (console[method] !== patched) continue;
      console[method] = original;
      this.#patches.delete(method);
    }
  }

  /**
   * Whether the call prints a record that already exists: it comes from a sink, an error handler or an SDK exporter.
   */
  #isRecordOutput(method: ConsoleMethod, first: unknown): boolean {
    const { scopes, dispatcher } = this.#runtime;
    const scope = scopes.current();
    const context = scopes.activeContext(scope);
    if (scope?.nesting || scope?.inErrorHandler) return true;
    if (context.getValue(SUPPRESS_TRACING) && !isIgnoredContext(context)) return true;
    return (method === "dir" && isPlainObject(first) && "instrumentationScope" in first) || dispatcher.isInsideSink;
  }
}
