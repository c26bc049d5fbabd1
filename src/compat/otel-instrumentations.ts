// Uses private parts of the official instrumentations, so that `spanlog/register` can enable them and the application's
// own instances can replace them.
import { channel } from "node:diagnostics_channel";
import type { Instrumentation, InstrumentationModuleDefinition } from "@opentelemetry/instrumentation";

type InstrumentationClass = new () => Instrumentation;
type Definitions = InstrumentationModuleDefinition[];

/** Returns the exported classes that extend any copy of `InstrumentationBase`. */
export function instrumentationClasses(exports: object): InstrumentationClass[] {
  const isInstrumentation = (value: unknown): value is InstrumentationClass =>
    typeof value === "function" &&
    ["init", "enable"].every((method) => typeof value.prototype?.[method] === "function");
  return [...new Set(Object.values(exports).filter(isInstrumentation))];
}

/** Returns the definitions of the modules that an instrumentation patches. */
export function moduleDefinitions(instrumentation: object): Definitions {
  return (instrumentation as { getModuleDefinitions?(): Definitions }).getModuleDefinitions?.() ?? [];
}

/** Asks an enabled instrumentation whether it would patch the library in `folder`, by its own rules for versions. */
export function supportsVersion(instrumentation: object, library: string, folder: string): boolean {
  const { _onRequire: offer } = instrumentation as { _onRequire?(...args: unknown[]): unknown };
  const own = moduleDefinitions(instrumentation).filter(({ name }) => name === library);
  // An instrumentation that patches an inner package, such as `@redis/client`, does not check the outer one's version.
  if (
    !offer ||
    own.length === 0 ||
    moduleDefinitions(instrumentation).some(({ name }) => name.startsWith(`@${library}/`))
  )
    return true;
  return own.some((definition) =>
    offer.call(instrumentation, { ...definition, patch: () => true }, false, library, folder),
  );
}

/** Returns an instrumentation, and the inner ones that it delegates to, as that of Redis does. */
export function partsOf(instrumentation: Instrumentation): Instrumentation[] {
  const isPart = (value: Instrumentation | undefined): boolean =>
    value?.instrumentationName === instrumentation.instrumentationName;
  return [instrumentation, ...Object.values(instrumentation).filter(isPart)];
}

export interface InstanceObserver {
  /** It may be called again for the same instance. */
  onCreate(instance: Instrumentation): void;
  /** Has to call `patch`, and return its result. */
  aroundPatch(instance: Instrumentation, exports: unknown, patch: () => unknown): unknown;
}

type BaseMethod = (this: Instrumentation, ...args: unknown[]) => unknown;

/**
 * Observes all instances of one `InstrumentationBase` class, including those that exist already. Its constructor calls
 * `setConfig`, and its hooks pass each loaded file to `_onRequire`, with the definition that may patch the file.
 */
export function observeInstances(base: object, observer: InstanceObserver): void {
  const { prototype } = base as { prototype: Record<"setConfig" | "_onRequire", BaseMethod> };
  const { setConfig, _onRequire: onRequire } = prototype;
  const observed = new WeakSet<object>();
  prototype.setConfig = function (...args) {
    observer.onCreate(this);
    return setConfig.apply(this, args);
  };
  prototype._onRequire = function (...args) {
    const definition = args[0] as InstrumentationModuleDefinition;
    // Where a definition lists files, its own patch may do nothing, as winston's does.
    const parts = definition.files?.length ? definition.files : [definition];
    for (const part of observed.has(definition) ? [] : parts) {
      const patch = part.patch?.bind(part);
      if (!patch) continue;
      part.patch = (exports: unknown, version?: string) =>
        observer.aroundPatch(this, exports, () => patch(exports, version));
    }
    observed.add(definition);
    return onRequire.apply(this, args);
  };
}

/**
 * Instrumentations share one `require` hook, which reports each module only once. After this call, instrumentations
 * that are created later get a new hook, and so see modules that are already loaded.
 */
export function releaseRequireHook(instrumentation: object): void {
  const { _requireInTheMiddleSingleton: hook } = instrumentation as { _requireInTheMiddleSingleton?: object };
  if (hook) Reflect.deleteProperty(hook.constructor, "_instance");
}

/** Whether an instrumentation has patched `node:http` or `node:https`. */
export function isHttpPatched({ request, Server }: typeof import("node:http")): boolean {
  return "__wrapped" in request || "__wrapped" in Server.prototype.emit;
}

/** How many undici instrumentations are enabled. Node has no public list of a channel's subscribers. */
export function countUndiciInstrumentations(): number {
  const { _subscribers: subscribers = [] } = channel("undici:request:create") as { _subscribers?: { name: string }[] };
  return subscribers.filter(({ name }) => name === "bound onRequestCreated").length;
}
