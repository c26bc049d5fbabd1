// The users' own sinks and formatters, which a config file names with a `$`.
import { badOption, checkFunction } from "../core/options.js";
import type { Formatter, Sink } from "../core/record.js";

type Factory = (options: never) => unknown;

export const factories: Readonly<Record<"sink" | "formatter", Map<string, Factory>>> = {
  sink: new Map(),
  formatter: new Map(),
};

/** Called after each registration. */
export const registrationListeners = new Set<() => void>();

function register(owner: string, kind: keyof typeof factories, name: string, factory: Factory): void {
  if (typeof name !== "string" || !/^\$?[^${]/.test(name))
    throw badOption(`${owner}'s name`, 'a name such as "MySink"', name);
  factories[kind].set(name.startsWith("$") ? name : `$${name}`, checkFunction(`${owner}'s factory`, factory));
  for (const listener of [...registrationListeners]) listener();
}

/**
 * Lets a config file say `{ name = "$MySink", some-arg = "x" }`. `factory` gets the other keys in camel case, unchecked,
 * with `formatter` already built. The file's `level` is applied for it.
 */
export function registerSink<Options extends object = Record<string, unknown> & { formatter?: Formatter }>(
  name: string,
  factory: (options: Options) => Sink,
): void {
  register("registerSink", "sink", name, factory);
}

/** Lets a config file say `formatter = { name = "$MyFormatter" }`. `factory` gets the other keys in camel case. */
export function registerFormatter<Options extends object = Record<string, unknown>>(
  name: string,
  factory: (options: Options) => Formatter,
): void {
  register("registerFormatter", "formatter", name, factory);
}
