// What follows a piece of work across awaits: its attributes, and its OpenTelemetry context.

import { AsyncLocalStorage } from "node:async_hooks";
import {
  type Context,
  type ContextManager,
  isSpanContextValid,
  ROOT_CONTEXT,
  type Span,
  type SpanContext,
  type TracerProvider,
} from "@opentelemetry/api";
import { SPAN_KEY } from "../compat/otel-context.js";
import { apiGlobals } from "../compat/otel-globals.js";
import { BoundAttributes } from "../model/bound-attributes.js";
import type { Mask } from "../model/levels.js";
import type { Sink } from "../model/sink.js";
import { RandomIds } from "../util/random-id.js";
import type { AnnotationTarget } from "./annotations.js";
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
  bound?: BoundAttributes | undefined;
  /** The levels that `withLevel` lets through. */
  levels?: Mask | undefined;
  /** The innermost request or `log.time` call. */
  target?: AnnotationTarget | undefined;
  /** How many writes of a sink this work descends from, and the last of those sinks. */
  nesting?: number | undefined;
  caller?: OutputCaller | undefined;
  /** Whether it descends from an error handler. */
  inErrorHandler?: boolean | undefined;
  capture?: Capture | undefined;
  /** The active context, unless the application has registered a context manager of its own. */
  context?: Context | undefined;
}

/** Every scope has the same shape, which keeps the reading of one fast. */
function changed(scope: Scope | undefined, changes: Scope): Scope {
  return {
    bound: changes.bound ?? scope?.bound,
    levels: changes.levels ?? scope?.levels,
    target: changes.target ?? scope?.target,
    nesting: changes.nesting ?? scope?.nesting,
    caller: changes.caller ?? scope?.caller,
    inErrorHandler: changes.inErrorHandler ?? scope?.inErrorHandler,
    capture: changes.capture ?? scope?.capture,
    context: changes.context ?? scope?.context,
  };
}

type Storage = AsyncLocalStorage<Scope | undefined> & { withScope?(scope: Scope): { dispose(): void } };

/** Marks the spans that we make, whose ids need no check. */
export const HAS_VALID_IDS: unique symbol = Symbol("hasValidIds");

export class Scopes {
  readonly ids = new RandomIds();
  /** The context manager that works on these scopes. */
  ownManager: ContextManager | undefined;
  /** Every level that `withLevel` has been given. For the others, a filtered-out call need not look at its scope. */
  levelsEverAdded: Mask = 0;
  #storage: Storage | undefined;
  /** Most records follow another of the same span, so its ids are checked once. */
  #lastValid: SpanContext | undefined;

  current(): Scope | undefined {
    return this.#storage?.getStore();
  }

  /** Runs `fn` in the current scope with these changes. */
  run<T>(changes: Scope, fn: () => T): T {
    return this.runIn(changed(this.current(), changes), fn);
  }

  runIn<T>(scope: Scope, fn: () => T): T {
    this.#storage ??= new AsyncLocalStorage();
    return this.#storage.run(scope, fn);
  }

  /** Makes `context` the active one, until the result is disposed of. */
  attach(context: Context): { dispose(): void } {
    this.#storage ??= new AsyncLocalStorage();
    const storage = this.#storage;
    const previous = this.current();
    if (storage.withScope) return storage.withScope(changed(previous, { context }));
    storage.enterWith(changed(previous, { context }));
    let isAttached = true;
    return {
      dispose(): void {
        if (isAttached) storage.enterWith(previous);
        isAttached = false;
      },
    };
  }

  /** The levels that pass here, whatever a logger's own filter says. */
  addedLevels(): Mask {
    return this.levelsEverAdded && (this.current()?.levels ?? 0);
  }

  withAttributes<T>(attributes: object, fn: () => T): T {
    return this.#runAndFollow({ bound: new BoundAttributes(attributes, this.current()?.bound) }, fn);
  }

  withLevels<T>(levels: Mask, fn: () => T): T {
    this.levelsEverAdded |= levels;
    return this.#runAndFollow({ levels: levels | this.addedLevels() }, fn);
  }

  /** Like `run`, but the changes also hold in the steps of a generator or a lazy thenable that `fn` returns. */
  #runAndFollow<T>(changes: Scope, fn: () => T): T {
    const result = this.run(changes, fn);
    if (isGenerator(result)) followGenerator(result, (step) => this.run(changes, step));
    else if (isLazyThenable(result)) followThenable(result, (start) => this.run(changes, start));
    return result;
  }

  /** The ids of the span in `context`, unless they are not valid, as those of a hand-made span context may be. */
  validSpanContext(context: Context): SpanContext | undefined {
    if (context === ROOT_CONTEXT) return undefined;
    const span = context.getValue(SPAN_KEY) as (Span & { [HAS_VALID_IDS]?: true }) | undefined;
    const ids = span?.spanContext();
    if (ids === undefined || ids === this.#lastValid || span?.[HAS_VALID_IDS]) return ids;
    if (!isSpanContextValid(ids)) return undefined;
    this.#lastValid = ids;
    return ids;
  }

  activeContext(scope: Scope | undefined = this.current()): Context {
    const manager = apiGlobals()?.context;
    return manager === undefined || manager === this.ownManager ? (scope?.context ?? ROOT_CONTEXT) : manager.active();
  }

  /** `target` and `bound` replace those of the current scope. */
  inContext<T>(context: Context, fn: () => T, target?: AnnotationTarget, bound?: BoundAttributes): T {
    const manager = apiGlobals()?.context;
    if (manager === undefined || manager === this.ownManager) return this.run({ bound, target, context }, fn);
    return manager.with(context, target ? () => this.run({ bound, target }, fn) : fn);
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
