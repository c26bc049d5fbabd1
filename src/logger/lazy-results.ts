// A generator or a lazy thenable does its work after the function that created it has returned. These functions make
// that later work run in the creator's async context.

import { AsyncResource } from "node:async_hooks";
import { types } from "node:util";
import { read } from "../util/inspect.js";

type ContextRunner = <T>(work: () => T) => T;
type AnyMethod = (this: unknown, ...args: unknown[]) => unknown;

/** Wraps a method by defining an own property on `target`. The object keeps its identity, class and other methods. */
function wrapMethod(
  target: object,
  name: string,
  around: (callOriginal: (args: unknown[]) => unknown, args: unknown[]) => unknown,
): void {
  const original = (target as Record<string, unknown>)[name];
  if (typeof original !== "function") return;
  const value: AnyMethod = function (...args) {
    return around((passed) => original.apply(this, passed), args);
  };
  Reflect.defineProperty(target, name, { value, configurable: true, writable: true });
}

export function isGenerator(value: unknown): value is Generator | AsyncGenerator {
  return typeof value === "object" && value !== null && types.isGeneratorObject(value);
}

export interface IterationListener {
  onDone(): void;
  onFailure(thrown: unknown): void;
}

/** Runs each step of a generator or an async generator through `run`, and tells the listener how the iteration ends. */
export function wrapGenerator(
  generator: Generator | AsyncGenerator,
  run: ContextRunner,
  listener?: IterationListener,
): void {
  const stepped = (result: unknown): unknown => {
    if ((result as IteratorResult<unknown>).done) listener?.onDone();
    return result;
  };
  const failed = (thrown: unknown): never => {
    listener?.onFailure(thrown);
    throw thrown;
  };
  for (const name of ["next", "return", "throw"]) {
    wrapMethod(generator, name, (step, args) => {
      let result: unknown;
      try {
        result = run(() => step(args));
      } catch (thrown) {
        failed(thrown);
      }
      return types.isPromise(result) ? result.then(stepped, failed) : stepped(result);
    });
  }
}

/** Whether `value` has a `then` that may start its work, as a query builder's does. */
export function isLazyThenable(value: unknown): value is object {
  if (typeof value !== "object" || value === null) return false;
  const then = read(value, "then");
  return typeof then === "function" && then !== Promise.prototype.then;
}

/** The methods that start a query builder's query. */
const START_METHODS = ["then", "catch", "finally", "exec"];

/** Routes the first call that starts the thenable through `run`. Callbacks keep their caller's context. */
export function wrapThenable(thenable: object, run: ContextRunner): void {
  const originals = START_METHODS.map((name) => [name, Object.getOwnPropertyDescriptor(thenable, name)] as const);
  const restore = (): void => {
    for (const [name, original] of originals) {
      if (original) Reflect.defineProperty(thenable, name, original);
      else Reflect.deleteProperty(thenable, name);
    }
  };
  for (const name of START_METHODS) {
    wrapMethod(thenable, name, (start, args) => {
      restore();
      const callbacks = args.map((arg) => (typeof arg === "function" ? AsyncResource.bind(arg as AnyMethod) : arg));
      return run(() => start(callbacks));
    });
  }
}
