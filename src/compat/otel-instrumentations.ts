// What `spanlog/register` must know about the official instrumentations, so that the application's own can replace them.
import { channel } from "node:diagnostics_channel";

/** Instrumentations share one `require` hook, which offers each module once. After this, later ones get a new hook. */
export function leaveRequireHook(instrumentation: object): void {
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
