// The private method by which the official HTTP instrumentation wraps a server's `emit`.

export type ServerEmit = (this: unknown, ...args: unknown[]) => unknown;

type WrapIncoming = (scheme: string, original: ServerEmit) => ServerEmit;

/**
 * Has the instrumentation install what `wrap` returns in the place of its own wrapper. It is then marked as any wrapper
 * of an instrumentation is, so one that the application enables later takes it off.
 */
export function replaceServerEmit(instrumentation: object, wrap: WrapIncoming): void {
  (instrumentation as { _incomingRequestFunction?: WrapIncoming })._incomingRequestFunction = wrap;
}
