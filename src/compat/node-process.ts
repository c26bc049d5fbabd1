// `process.reallyExit` is undocumented, and so is the fact that Node calls these methods through `process`.

type Method = (this: unknown, ...args: unknown[]) => unknown;

/** Replaces a method of `process` by `around`, which gets a function that calls the original. */
export function wrapProcessMethod(
  name: "emit" | "reallyExit" | "kill" | "abort",
  around: (callOriginal: () => unknown, args: unknown[]) => unknown,
): void {
  const methods = process as unknown as Record<string, Method | undefined>;
  const original = methods[name];
  if (!original) return;
  methods[name] = function (...args) {
    return around(() => original.apply(this, args), args);
  };
}
