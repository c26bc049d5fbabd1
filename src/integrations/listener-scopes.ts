// The socket fires the events of a request, so a listener would lose the `withContext` in which it was added.

import type { EventEmitter } from "node:events";
import type { Scopes } from "../logger/scope.js";

type EventListener = ((...args: unknown[]) => unknown) & { listener?: unknown };
type ListenerMethod = (this: EventEmitter, event: string | symbol, listener: EventListener) => EventEmitter;

/** Makes the listeners that are added to `emitter` from now on keep their scope, if that is not the current one. */
export function keepListenerScopes(emitter: EventEmitter, scopes: Scopes): void {
  const methods = emitter as unknown as Record<string, ListenerMethod>;
  const requestScope = scopes.current();
  const wrapped: { event: string | symbol; listener: EventListener; wrapper: EventListener }[] = [];

  // `once` and `prependOnceListener` go through these.
  for (const name of ["on", "addListener", "prependListener"]) {
    const add = methods[name] as ListenerMethod;
    methods[name] = function (event, listener) {
      const scope = scopes.current();
      if (!scope?.bound || scope === requestScope || typeof listener !== "function")
        return add.call(this, event, listener);
      const wrapper: EventListener = function (this: unknown, ...args) {
        return scopes.runIn(scope, () => listener.apply(this, args));
      };
      // By this property Node finds and lists the listener that the application knows.
      wrapper.listener = listener.listener ?? listener;
      wrapped.push({ event, listener, wrapper });
      return add.call(this, event, wrapper);
    };
  }

  for (const name of ["off", "removeListener"]) {
    const remove = methods[name] as ListenerMethod;
    methods[name] = function (event, listener) {
      const index = wrapped.findLastIndex((entry) => entry.event === event && entry.listener === listener);
      return remove.call(this, event, index < 0 ? listener : (wrapped.splice(index, 1)[0]?.wrapper as EventListener));
    };
  }
}
