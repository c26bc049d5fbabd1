/** What `action` returns, or `undefined` if it throws. For work whose failure loses nothing. */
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
