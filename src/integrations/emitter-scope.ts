// Runs the listeners of a request and of its response in the request's context. The socket fires their events, so they
// would otherwise run outside it. All requests share the same few functions, because creating new ones for each
// request, as `context.bind` does, costs more than the request's span.

import type { AsyncResource } from "node:async_hooks";
import type { EventEmitter } from "node:events";
import type { Context } from "@opentelemetry/api";
import type { Scope, Scopes } from "../logger/scope.js";

type Listener = ((...args: unknown[]) => unknown) & { listener?: unknown };
type EmitterMethod = (this: unknown, ...args: never[]) => unknown;
type MethodName = "emit" | "on" | "addListener" | "prependListener" | "off" | "removeListener";

export type BindingScopes = Pick<Scopes, "current" | "addedLevels" | "run" | "runIn" | "inContext">;

/** The context in which the listeners of one request and its response run. */
export interface RequestScope {
  readonly scopes: BindingScopes;
  /** The scope that the request began with. A listener that is added in another scope runs in that other scope. */
  readonly scope: Scope | undefined;
  /** If this is set, every async store is restored. Otherwise only OpenTelemetry's context is. */
  readonly resource: AsyncResource | undefined;
  readonly context: Context;
}

interface Binding extends Record<MethodName, EmitterMethod> {
  request: RequestScope;
  wrapped: { event: string | symbol; listener: Listener; wrapper: Listener }[] | undefined;
}

/** All copies of the package share this symbol, so that an emitter is bound only once. */
const BINDING: unique symbol = Symbol.for("spanlog.emitterBinding.1");
type Bound = EventEmitter & { [BINDING]: Binding };

function emit(this: Bound, ...args: [string | symbol, ...unknown[]]): unknown {
  const { emit: original, request } = this[BINDING];
  if (this.listenerCount(args[0]) === 0) return Reflect.apply(original, this, args);
  const { scopes, resource, context } = request;
  // A `withLevel` around the handler also covers the events that the handler causes, such as `finish`.
  const levels = scopes.addedLevels();
  if (resource && !levels) return resource.runInAsyncScope(original as Listener, this, ...args);
  const call = (): unknown => Reflect.apply(original, this, args);
  return resource ? resource.runInAsyncScope(() => scopes.run({ levels }, call)) : scopes.inContext(context, call);
}

/** Wraps a method that adds a listener. `once` and `prependOnceListener` call these methods too. */
const adding = (name: MethodName) =>
  function (this: Bound, event: string | symbol, listener: Listener): unknown {
    const binding = this[BINDING];
    const { scopes, scope: own } = binding.request;
    const scope = scopes.current();
    const differs = (scope?.bound && scope.bound !== own?.bound) || (scope?.levels && scope.levels !== own?.levels);
    if (!differs || typeof listener !== "function") return Reflect.apply(binding[name], this, [event, listener]);
    const wrapper: Listener = function (this: unknown, ...args) {
      return scopes.runIn(scope, () => listener.apply(this, args));
    };
    // Node reads this property to find and to list the application's original listener.
    wrapper.listener = listener.listener ?? listener;
    binding.wrapped ??= [];
    binding.wrapped.push({ event, listener, wrapper });
    return Reflect.apply(binding[name], this, [event, wrapper]);
  };

const removing = (name: MethodName) =>
  function (this: Bound, event: string | symbol, listener: Listener): unknown {
    const binding = this[BINDING];
    const index = binding.wrapped?.findLastIndex((entry) => entry.event === event && entry.listener === listener) ?? -1;
    const added = index < 0 ? listener : binding.wrapped?.splice(index, 1)[0]?.wrapper;
    return Reflect.apply(binding[name], this, [event, added]);
  };

const [on, addListener, prependListener] = [adding("on"), adding("addListener"), adding("prependListener")];
const [off, removeListener] = [removing("off"), removing("removeListener")];

/** A second call for one emitter replaces the scope of the first. */
export function bindEmitter(emitter: EventEmitter, request: RequestScope): void {
  const target = emitter as unknown as Record<MethodName, EmitterMethod> & { [BINDING]?: Binding };
  const binding = target[BINDING];
  if (binding) {
    binding.request = request;
    return;
  }
  target[BINDING] = {
    request,
    wrapped: undefined,
    emit: target.emit,
    on: target.on,
    addListener: target.addListener,
    prependListener: target.prependListener,
    off: target.off,
    removeListener: target.removeListener,
  };
  target.emit = emit as EmitterMethod;
  target.on = on as EmitterMethod;
  target.addListener = addListener as EmitterMethod;
  target.prependListener = prependListener as EmitterMethod;
  target.off = off as EmitterMethod;
  target.removeListener = removeListener as EmitterMethod;
}
