/** What `action` returns, or `undefined` if it throws. For work whose failure loses nothing. */
export function attempt<T>(action: () => T): T | undefined {
  try {
    return action();
  } catch {
    return undefined;
  }
}
