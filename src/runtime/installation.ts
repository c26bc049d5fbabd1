// Lets all copies of the package in a thread share one runtime: nested installs, the CommonJS and ES module builds, and
// bundled copies. The first copy installs its runtime and its exports, and later copies re-export those, so only one
// version of the code ever touches the runtime.
import { startSenderOnWorkerRequest } from "../delivery/sender-cells.js";

import { createSharedMemory } from "../process/shared-memory.js";
import { once } from "../util/attempt.js";
import type { Clock } from "../util/clock.js";
import { SEPARATE_COPY_WARNING } from "./copies.js";
import { Runtime } from "./runtime.js";

/**
 * Raise this number with each release that adds a public name, option or behaviour. A copy uses any installed runtime
 * of at least its own revision, which is safe because releases are backward compatible.
 */
const REVISION = 1;

/** What `spanlog/register` and `spanlog/testing` use. Either may come from an older copy, so never remove a member. */
export interface SharedRuntime {
  readonly clock: Pick<Clock, "wallTime" | "now">;
  readonly errors: Pick<Runtime["errors"], "report">;
  readonly exit: Pick<Runtime["exit"], "add" | "settings">;
  readonly scopes: Pick<Runtime["scopes"], "run" | "runIn" | "current" | "inContext" | "activeContext" | "addedLevels">;
  readonly otel: Pick<
    Runtime["otel"],
    | "instrumentationProvider"
    | "directTracer"
    | "mayCarryContext"
    | "instrumentations"
    | "isDisabled"
    | "knownMethods"
    | "ignoresPath"
  > & {
    readonly rules: Pick<Runtime["otel"]["rules"], "cleanSpan">;
  };
  readonly configuration: Pick<Runtime["configuration"], "requireProviders">;
  readonly console: Pick<Runtime["console"], "forwardUnlessTurnedOff">;
}

interface Installation {
  readonly revision: number;
  readonly runtime: Runtime;
  exports?: object;
}

const INSTALLATIONS = Symbol.for("spanlog.installations");

const installation = once((): Installation => {
  if (!(INSTALLATIONS in globalThis)) Object.defineProperty(globalThis, INSTALLATIONS, { value: [] });
  const all = (globalThis as unknown as { [INSTALLATIONS]: Installation[] })[INSTALLATIONS];
  const usable = all.findLast(({ revision }) => revision >= REVISION);
  if (usable) return usable;
  createSharedMemory();
  const own = { revision: REVISION, runtime: new Runtime() };
  startSenderOnWorkerRequest(new WeakRef(own.runtime));
  if (all.push(own) > 1) own.runtime.errors.warnOnce(SEPARATE_COPY_WARNING);
  return own;
});

/** The runtime behind the public API. */
export function threadRuntime(): Runtime {
  return installation().runtime;
}

export const sharedRuntime: () => SharedRuntime = threadRuntime;

/** Returns the exports of the installed copy. `create` is called only if that is this copy. */
export function sharedExports<Exports extends object>(create: (runtime: Runtime) => Exports): Exports {
  const installed = installation();
  installed.exports ??= create(installed.runtime);
  return installed.exports as Exports;
}

/**
 * Returns the public version of a class, whose constructor is passed the runtime as a hidden first argument.
 * `instanceof` and subclasses work as usual.
 */
export function withRuntime<Args extends unknown[], Instance>(
  runtime: Runtime,
  Class: new (runtime: Runtime, ...args: Args) => Instance,
): new (
  ...args: Args
) => Instance {
  const Public: object = new Proxy(Class, {
    construct: (target, args, subclass) =>
      Reflect.construct(target, [runtime, ...args], subclass === Public ? target : subclass),
  });
  Class.prototype.constructor = Public;
  return Public as new (
    ...args: Args
  ) => Instance;
}
