import type { ErrorReporter } from "../logger/error-reporter.js";
import type { Scopes } from "../logger/scope.js";
import type { ExitHooks } from "../process/exit.js";
import type { Clock } from "../util/clock.js";
import type { Signal } from "./destination.js";
import type { ExportCounter } from "./export-counter.js";

/** The part of the runtime that export uses. */
export interface DeliveryRuntime {
  readonly clock: Clock;
  readonly scopes: Scopes;
  readonly errors: ErrorReporter;
  readonly exit: ExitHooks;
  readonly exportCounters: Readonly<Record<Signal, ExportCounter>>;
  /** The `SenderConnection` that the durable processors share. The first processor loads its code and creates it. */
  durable?: object;
}
