// What follows a piece of work across awaits: its attributes, and its OpenTelemetry context.

import { AsyncLocalStorage } from "node:async_hooks";
import { type Context, ROOT_CONTEXT, type TracerProvider } from "@opentelemetry/api";
import { apiGlobals } from "../compat/otel-globals.js";
import { BoundAttributes } from "../model/bound-attributes.js";
import type { Sink } from "../model/sink.js";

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

  current(): Scope | undefined {
    return this.#storage?.getStore();
  }

  /** Runs `fn` in the current scope with these changes. */
  run<T>(changes: Scope, fn: () => T): T {
    this.#storage ??= new AsyncLocalStorage();
    return this.#storage.run({ ...this.#storage.getStore(), ...changes }, fn);
  }

  withAttributes<T>(attributes: object, fn: () => T): T {
    return this.run({ bound: new BoundAttributes(attributes, this.current()?.bound) }, fn);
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
