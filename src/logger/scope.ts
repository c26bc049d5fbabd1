// The state that stays with asynchronous work across awaits, such as its attributes and its OpenTelemetry context.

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
import type { LevelMask } from "../model/levels.js";
import type { Sink } from "../model/sink.js";
import { RandomIds } from "../util/random-id.js";
import type { AnnotationTarget } from "./annotations.js";
import { isGenerator, isLazyThenable, wrapGenerator, wrapThenable } from "./lazy-results.js";

/** Replaces every sink and the tracer provider for the code that one test runs. */
export interface Capture {
  sinks: readonly Sink[];
  tracerProvider: TracerProvider;
}

/** A sink, or other code that receives a record's output and might log in turn. */
export interface OutputCaller {
  /** Whether this code has ever made a log call. */
  logs: boolean;
  /** While `true`, log calls from this code are ignored, because they only repeat the output that it received. */
  ignoresLogCalls?: boolean;
}

export interface Scope {
  bound?: BoundAttributes | undefined;
  /** The levels that `withLevel` lets through. */
  levels?: LevelMask | undefined;
  /** The innermost request or `log.time` call. */
  target?: AnnotationTarget | undefined;
  /** How many nested sink writes led to this work. `caller` is the innermost of those sinks. */
  nesting?: number | undefined;
  caller?: OutputCaller | undefined;
  /** Whether an error handler started this work. */
  inErrorHandler?: boolean | undefined;
  capture?: Capture | undefined;
  /** The active context, unless the application has registered a context manager of its own. */
  context?: Context | undefined;
}

/** Copies a scope with changes. Every scope gets the same object shape, which keeps property reads fast. */
function withChanges(scope: Scope | undefined, changes: Scope): Scope {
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

type ScopeStorage = AsyncLocalStorage<Scope | undefined> & { withScope?(scope: Scope): { dispose(): void } };

/** Marks the spans that spanlog creates, whose ids need no validation. */
export const HAS_VALID_IDS: unique symbol = Symbol("hasValidIds");

export class Scopes {
  readonly ids = new RandomIds();
  /** spanlog's own context manager, which stores contexts in these scopes. */
  ownManager: ContextManager | undefined;
  /** Every level ever passed to `withLevel`. At other levels, a filtered-out call does not need to read its scope. */
  levelsEverAdded: LevelMask = 0;
  #storage: ScopeStorage | undefined;
  /** The last span context that was validated. Consecutive records usually belong to the same span. */
  #lastValid: SpanContext | undefined;

  current(): Scope | undefined {
    return this.#storage?.getStore();
  }

  /** Runs `fn` in the current scope with these changes. */
  run<T>(changes: Scope, fn: () => T): T {
    return this.runIn(withChanges(this.current(), changes), fn);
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
    if (storage.withScope) return storage.withScope(withChanges(previous, { context }));
    storage.enterWith(withChanges(previous, { context }));
    let isAttached = true;
    return {
      dispose(): void {
        if (isAttached) storage.enterWith(previous);
        isAttached = false;
      },
    };
  }

  /** The levels that `withLevel` enables in the current scope, in addition to a logger's own filter. */
  addedLevels(): LevelMask {
    return this.levelsEverAdded && (this.current()?.levels ?? 0);
  }

  withAttributes<T>(attributes: object, fn: () => T): T {
    return this.#runIncludingLazyWork({ bound: new BoundAttributes(attributes, this.current()?.bound) }, fn);
  }

  withLevels<T>(levels: LevelMask, fn: () => T): T {
    this.levelsEverAdded |= levels;
    return this.#runIncludingLazyWork({ levels: levels | this.addedLevels() }, fn);
  }

  /** Like `run`, but the changes also hold in the steps of a generator or a lazy thenable that `fn` returns. */
  #runIncludingLazyWork<T>(changes: Scope, fn: () => T): T {
    const result = this.run(changes, fn);
    if (isGenerator(result)) wrapGenerator(result, (step) => this.run(changes, step));
    else if (isLazyThenable(result)) wrapThenable(result, (start) => this.run(changes, start));
    return result;
  }

  /** Returns the ids of the span in `context`, or `undefined` if they are invalid, as hand-made ids may be. */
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

  /** Runs `fn` with `context` active. If given, `target` and `bound` replace those of the current scope. */
  inContext<T>(context: Context, fn: () => T, target?: AnnotationTarget, bound?: BoundAttributes): T {
    const manager = apiGlobals()?.context;
    if (manager === undefined || manager === this.ownManager) return this.run({ bound, target, context }, fn);
    return manager.with(context, target ? () => this.run({ bound, target }, fn) : fn);
  }

  /** Runs `fn`, which passes output to code outside spanlog, and ignores the log calls made before `fn` returns. */
  ignoringLogCalls(caller: OutputCaller, fn: () => void): void {
    caller.ignoresLogCalls = true;
    try {
      this.run({ nesting: 1, caller }, fn);
    } finally {
      caller.ignoresLogCalls = false;
    }
  }
}
