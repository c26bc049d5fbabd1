// Supports `@opentelemetry/api-logs`, the package that held the logs API before API 1.10. It has its own global object.
import type { LoggerProvider } from "@opentelemetry/api";

const LEGACY_LOGS = Symbol.for("io.opentelemetry.js.api.logs");
type ProviderGetter = (version: number) => LoggerProvider;

/**
 * `api-logs` reads its global in the same way when it uses a provider and when it checks whether it may register one.
 * Only the stack shows which it is doing.
 */
function isRegistering(): boolean {
  const { stackTraceLimit } = Error;
  Error.stackTraceLimit = 3;
  const { stack } = new Error();
  Error.stackTraceLimit = stackTraceLimit;
  return String(stack).includes("setGlobalLoggerProvider");
}

/** Sends the records of `api-logs` to our provider, until the application registers one there. */
export class LegacyLogsBridge {
  readonly #ours: LoggerProvider;
  #registered: ProviderGetter | undefined;

  constructor(ours: LoggerProvider) {
    this.#ours = ours;
  }

  /** The provider that the application registered through `api-logs`, unless that provider is spanlog's own. */
  get foreignProvider(): LoggerProvider | undefined {
    const provider = this.#registered?.(1);
    return provider === this.#ours ? undefined : provider;
  }

  install(): void {
    const existing = Object.getOwnPropertyDescriptor(globalThis, LEGACY_LOGS);
    if (existing?.get) return;
    this.#registered = existing?.value;
    Object.defineProperty(globalThis, LEGACY_LOGS, {
      configurable: true,
      get: () => this.#registered ?? (isRegistering() ? undefined : () => this.#ours),
      set: (getter: ProviderGetter) => {
        this.#registered = getter;
      },
    });
  }

  /**
   * Connects the loggers that `api-logs` handed out before there was a provider. Their proxy can be reached only
   * through the module's exports.
   */
  adoptEarlyLoggers(): void {
    if (this.#registered) return;
    // `createRequire` is not imported by name, or webpack would try to follow the call.
    const { cache } = process.getBuiltinModule("node:module").createRequire(process.execPath);
    for (const [path, module] of Object.entries(cache ?? {})) {
      if (!/@opentelemetry[\\/]api-logs[\\/].*index\.c?js$/.test(path)) continue;
      module?.exports?.logs?._proxyLoggerProvider?._setDelegate?.(this.#ours);
    }
  }
}
