// The private method by which the official HTTP instrumentation wraps a server's `emit`.

export type ServerEmit = (this: unknown, ...args: unknown[]) => unknown;

type WrapIncoming = (scheme: string, original: ServerEmit) => ServerEmit;

/**
 * Makes the instrumentation install the result of `wrap` instead of its own wrapper. That function is marked like any
 * instrumentation's wrapper, so an HTTP instrumentation that the application enables later removes it.
 */
export function replaceServerEmit(instrumentation: object, wrap: WrapIncoming): void {
  (instrumentation as { _incomingRequestFunction?: WrapIncoming })._incomingRequestFunction = wrap;
}
