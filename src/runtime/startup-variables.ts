// Detects environment variables that are set after spanlog has read them, for example by dotenv.

import type { EnvironmentVariables } from "../config/variables.js";
import type { Clock } from "../util/clock.js";

/** This many of the first logger uses check for changes. One check reads about a hundred environment variables. */
const CHECKED_USES = 100;
/** For the first `STARTUP_MS`, a timer also checks every `POLL_MS`. */
const STARTUP_MS = 10_000;
const POLL_MS = 250;

export class StartupVariables {
  readonly #clock: Clock;
  readonly #variables: EnvironmentVariables;
  readonly #apply: () => void;
  #usesLeft = CHECKED_USES;
  #isApplying = false;
  #isOver = false;
  isBeforeFirstRecord = true;

  /** `apply` is called to put changed environment variables into effect. */
  constructor(clock: Clock, variables: EnvironmentVariables, apply: () => void) {
    this.#clock = clock;
    this.#variables = variables;
    this.#apply = apply;
  }

  start(): void {
    const endsAt = this.#clock.now() + STARTUP_MS;
    const poll = (): void => {
      this.checkLate();
      if (this.#clock.now() < endsAt) this.#clock.setTimeout(poll, POLL_MS);
      else this.#isOver = true;
    };
    this.#clock.setImmediate(poll);
  }

  /** Checks for changes when a logger is used. Returns whether the next use has to call this method too. */
  checkAtUse(): boolean {
    if (this.#usesLeft === 0) return false;
    this.#usesLeft = this.#isOver && !this.isBeforeFirstRecord ? 0 : this.#usesLeft - 1;
    this.#check();
    return true;
  }

  checkAtFirstRecord(): void {
    this.isBeforeFirstRecord = false;
    this.#check();
  }

  /** Checks from the timer and at exit. Warns if records may have been logged with the old values since the change. */
  checkLate(): void {
    const changed = this.#isOver ? [] : this.#check();
    if (changed.length === 0 || this.#usesLeft > 0) return;
    this.#variables.warn(
      `${changed.join(", ")} changed after logging had begun, so some records were handled by the earlier settings; ` +
        "set environment variables, or load dotenv, before the first record",
    );
  }

  #check(): string[] {
    const changed = this.#isApplying ? [] : this.#variables.takeChanges();
    if (changed.length === 0) return changed;
    this.#isApplying = true;
    try {
      this.#apply();
    } finally {
      this.#isApplying = false;
    }
    return changed;
  }
}
