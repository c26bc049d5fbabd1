// The registry of loggers by name.

import { Logger } from "../logger/logger.js";
import type { LoggerRuntime } from "../logger/logger-runtime.js";
import type { Configuration } from "./configuration.js";

/** At this many loggers the oldest are removed. A removed logger keeps working, but `getLogger` creates a new one. */
const MAX_LOGGERS = 10_000;

const keyOf = (name: string): string => (name === "default" ? "" : name);

export class Registry {
  readonly #runtime: LoggerRuntime;
  readonly #configuration: Configuration;
  readonly #loggers = new Map<string, Logger>();

  constructor(runtime: LoggerRuntime, configuration: Configuration) {
    this.#runtime = runtime;
    this.#configuration = configuration;
  }

  get(name: string): Logger {
    const key = keyOf(name);
    let logger = (key === "" && this.#configuration.defaultLogger) || this.#loggers.get(key);
    if (!logger) {
      logger = Logger.named(this.#runtime, key);
      if (this.#loggers.size >= MAX_LOGGERS) this.#forgetOldest();
      this.#loggers.set(key, logger);
      // Reading `model` applies the configuration, if this is the first logger.
      void this.#configuration.model;
    }
    return logger;
  }

  list(): Logger[] {
    return [...this.#loggers.keys()].map((name) => this.get(name));
  }

  drop(name: string): boolean {
    this.#configuration.override((overrides) => {
      overrides.levels.delete(name || "default");
      if (keyOf(name) === "") delete overrides.defaults;
    });
    return this.#loggers.delete(keyOf(name));
  }

  setDefault(logger: Logger): void {
    const { level, sinks, flushLevel, flushPeriod, redact } = Logger.settingsOf(logger);
    this.get("");
    this.#configuration.override((overrides, { entries }) => {
      overrides.defaults = { ...entries.get("default"), level, sinks, flushLevel, flushPeriod, redact, logger };
    });
  }

  #forgetOldest(): void {
    for (const [name, logger] of this.#loggers) {
      if (this.#loggers.size <= MAX_LOGGERS / 2) return;
      if (name !== "" && !Logger.isChanged(logger)) this.#loggers.delete(name);
    }
  }
}
