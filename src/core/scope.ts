// What follows a piece of work across awaits: its attributes, and its OpenTelemetry context.
import { AsyncLocalStorage } from "node:async_hooks";
import { type Context, type ContextManager, ROOT_CONTEXT, type TracerProvider } from "@opentelemetry/api";
import { Redactor } from "../format/redact.js";
import { copyAttributes } from "../format/values.js";
import { badOption, checkFunction } from "./options.js";
import type { Attributes, Sink } from "./record.js";

/** Attributes fixed at one moment. They are redacted at use, since the rules may change after that moment. */
export class Bound {
  readonly #plain: Attributes;
  #redactor: Redactor | undefined;
  #redacted: Attributes;

  constructor(attributes: object, outer: Bound | undefined) {
    if (typeof attributes !== "object" || attributes === null) throw badOption("attributes", "an object", attributes);
    this.#plain = copyAttributes(outer ? { ...outer.#plain } : {}, attributes, Redactor.deferred);
    this.#redacted = this.#plain;
  }

  under(redactor: Redactor): Attributes {
    if (redactor !== this.#redactor) {
      this.#redacted = copyAttributes({}, this.#plain, redactor);
      this.#redactor = redactor;
    }
    return this.#redacted;
  }
}

/** Takes the place of every sink and of the tracer provider, for the code under one test. */
export interface Capture {
  sinks: readonly Sink[];
  tracerProvider: TracerProvider;
}

export interface Scope {
  bound?: Bound;
  /** How many writes of a sink this work descends from, and what is known of the last of those sinks. */
  nesting?: number;
  origin?: { logs: boolean };
  /** Whether it descends from an error handler. */
  handling?: boolean;
  capture?: Capture;
  /** The active context, while no context manager is registered. */
  context?: Context;
}

let storage: AsyncLocalStorage<Scope> | undefined;

export function currentScope(): Scope | undefined {
  return storage?.getStore();
}

export function inScope<T>(change: Scope, fn: () => T): T {
  storage ??= new AsyncLocalStorage();
  return storage.run({ ...storage.getStore(), ...change }, fn);
}

/** Adds `attributes` to every record and stopwatch made while `fn` runs, across awaits. */
export function withContext<T>(attributes: object, fn: () => T): T {
  return inScope({ bound: new Bound(attributes, currentScope()?.bound) }, checkFunction("withContext's fn", fn));
}

/** What the copies of `@opentelemetry/api` in this process have registered. */
export interface ApiGlobals {
  version: string;
  context?: ContextManager;
  trace?: TracerProvider;
  logs?: unknown;
  propagation?: unknown;
  diag?: unknown;
}

export const API_GLOBALS: unique symbol = Symbol.for("opentelemetry.js.api.1");
/** The context key under which the SDK makes no spans. Its own constant is in a package that loads only for export. */
export const SUPPRESS_TRACING: symbol = Symbol.for("OpenTelemetry SDK Context Key SUPPRESS_TRACING");

/** Read directly, since our copy of the API would hide what an older copy registered, and logs would lose their ids. */
export function apiGlobals(): ApiGlobals | undefined {
  return (globalThis as { [API_GLOBALS]?: ApiGlobals })[API_GLOBALS];
}

export function activeContext(scope: Scope | undefined = currentScope()): Context {
  return apiGlobals()?.context?.active() ?? scope?.context ?? ROOT_CONTEXT;
}

export function inContext<T>(context: Context, fn: () => T): T {
  const manager = apiGlobals()?.context;
  return manager ? manager.with(context, fn) : inScope({ context }, fn);
}
