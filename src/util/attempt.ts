/** Returns the result of `action`, or `undefined` if it throws. Use this only where the error is safe to ignore. */
export function attempt<T>(action: () => T): T | undefined {
  try {
    return action();
  } catch {
    return undefined;
  }
}

/** Returns a function that calls `create` the first time, and gives the same result from then on. */
export function once<T extends object | string>(create: () => T): () => T {
  let result: T | undefined;
  return () => {
    result ??= create();
    return result;
  };
}
