// Wraps methods of `process`. `process.reallyExit` and `process._exiting` are undocumented, and so is the fact that
// Node calls these methods through `process`.

type ProcessMethod = (this: unknown, ...args: unknown[]) => unknown;

/**
 * Replaces a method of `process` with `around`, which gets a function that calls the original. Returns a function that
 * undoes this. If another library has wrapped the method since, our wrapper stays in place and passes calls through.
 */
export function wrapProcessMethod(
  name: "emit" | "exit" | "reallyExit" | "kill" | "abort",
  around: (callOriginal: () => unknown, args: unknown[]) => unknown,
): () => void {
  const methods = process as unknown as Record<string, ProcessMethod | undefined>;
  const original = methods[name];
  if (!original) return () => {};
  const wasOwn = Object.hasOwn(process, name);
  let isActive = true;
  const wrapper: ProcessMethod = function (...args) {
    return isActive ? around(() => original.apply(this, args), args) : original.apply(this, args);
  };
  methods[name] = wrapper;
  return () => {
    isActive = false;
    if (methods[name] !== wrapper) return;
    if (wasOwn) methods[name] = original;
    else delete methods[name];
  };
}

/** Whether the `exit` event has begun. */
export function hasExitBegun(): boolean {
  return (process as { _exiting?: boolean })._exiting === true;
}
