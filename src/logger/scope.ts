// What follows a piece of work across awaits: its attributes, and its OpenTelemetry context.

import { AsyncLocalStorage } from "node:async_hooks";
import {
  type Context,
  isSpanContextValid,
  ROOT_CONTEXT,
  type SpanContext,
  type TracerProvider,
  trace,
} from "@opentelemetry/api";
import { apiGlobals } from "../compat/otel-globals.js";
import { BoundAttributes } from "../model/bound-attributes.js";
import type { Sink } from "../model/sink.js";
import { followGenerator, followThenable, isGenerator, isLazyThenable } from "./lazy-results.js";

/** Takes the place of every sink and of the tracer provider, for the code under one test. */
export interface Capture {
  sinks: readonly Sink[];
  tracerProvider: TracerProvider;
}

/** A sink, or other code that is given a record's output. */
export interface OutputCaller {
  /** Set once it has made a log call. */
  logs: boolean;
  /** While set, its log calls only repeat what it was given, and are ignored. */
  isEcho?: boolean;
}

export interface Scope {
  bound?: BoundAttributes;
  /** How many writes of a sink this work descends from, and the last of those sinks. */
  nesting?: number;
  caller?: OutputCaller;
  /** Whether it descends from an error handler. */
  inErrorHandler?: boolean;
  capture?: Capture;
  /** The active context, while no context manager is registered. */
  context?: Context;
}

export class Scopes {
  #storage: AsyncLocalStorage<Scope> | undefined;
  /** Most records follow another of the same span, so its ids are checked once. */
  #lastValid: SpanContext | undefined;

  current(): Scope | undefined {
    return this.#storage?.getStore();
  }

  /** Runs `fn` in the current scope with these changes. */
  run<T>(changes: Scope, fn: () => T): T {
    return this.runIn({ ...this.current(), ...changes }, fn);
  }

  runIn<T>(scope: Scope, fn: () => T): T {
    this.#storage ??= new AsyncLocalStorage();
    return this.#storage.run(scope, fn);
  }

  withAttributes<T>(attributes: object, fn: () => T): T {
    const changes = { bound: new BoundAttributes(attributes, this.current()?.bound) };
    const result = this.run(changes, fn);
    if (isGenerator(result)) followGenerator(result, (step) => this.run(changes, step));
    else if (isLazyThenable(result)) followThenable(result, (start) => this.run(changes, start));
    return result;
  }

  /** The ids of the span in `context`, unless they are not valid, as those of a hand-made span context may be. */
  validSpanContext(context: Context): SpanContext | undefined {
    const ids = trace.getSpanContext(context);
    if (ids === undefined || ids === this.#lastValid) return ids;
    if (!isSpanContextValid(ids)) return undefined;
    this.#lastValid = ids;
    return ids;
  }

  activeContext(scope: Scope | undefined = this.current()): Context {
    return apiGlobals()?.context?.active() ?? scope?.context ?? ROOT_CONTEXT;
  }

  inContext<T>(context: Context, fn: () => T): T {
    const manager = apiGlobals()?.context;
    return manager ? manager.with(context, fn) : this.run({ context }, fn);
  }

  /** Hands output to foreign code, and ignores the log calls that it makes before it returns. */
  withoutEcho(caller: OutputCaller, fn: () => void): void {
    caller.isEcho = true;
    try {
      this.run({ nesting: 1, caller }, fn);
    } finally {
      caller.isEcho = false;
    }
  }
}
