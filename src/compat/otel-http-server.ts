// The private method by which the official HTTP instrumentation wraps a server's `emit`.

export type ServerEmit = (this: unknown, ...args: unknown[]) => unknown;

type WrapIncoming = (scheme: string, original: ServerEmit) => ServerEmit;

/**
 * Has the instrumentation install what `choose` returns in the place of its own wrapper. It is then marked as any wrapper
 * of an instrumentation is, so one that the application enables later takes it off.
 */
export function chooseServerEmit(
  instrumentation: object,
  choose: (scheme: string, original: ServerEmit, official: ServerEmit) => ServerEmit,
): void {
  const target = instrumentation as { _incomingRequestFunction?: WrapIncoming };
  const wrap = target._incomingRequestFunction?.bind(instrumentation);
  if (wrap) target._incomingRequestFunction = (scheme, original) => choose(scheme, original, wrap(scheme, original));
}
