// Puts a config file into effect, and follows its changes. It is loaded through `load.cts`.

import { resolve } from "node:path";
import { ConfigDocument, fileError } from "../../config/file/document.js";
import { configWithStubSinks, planSinks } from "../../config/file/plan.js";
import { readBytes } from "../../config/file/text.js";
import { repeat } from "../../util/clock.js";
import { reasonOf } from "../../util/inspect.js";
import type { Timer } from "../../util/real-timers.js";
import type { LoaderEnvironment } from "./environment.js";
import { FileSinks } from "./file-sinks.js";

/**
 * The file is read, not watched: `fs.watch` misses a swapped link, a bind mount and a network disk, and a time stamp
 * misses two writes in one of its ticks. A change counts once two reads in a row agree, so within twice this time.
 */
const POLL_MS = 500;

/** The file's bytes, or why it has none. */
type Reading = Buffer | Error;

interface LoadedFile {
  path: string;
  /** The working directory at the time of loading, where relative paths start. */
  base: string;
  /** Whether `SPANLOG_CONFIG` names it. */
  isOperators: boolean;
  /** The last version that was handled. */
  reading: Reading;
  watcher?: Timer;
}

function read(path: string): Reading {
  try {
    return readBytes(path);
  } catch (thrown) {
    return fileError(path, thrown);
  }
}

const same = (a: Reading, b: Reading): boolean =>
  a instanceof Error || b instanceof Error ? (a as Error).message === (b as Error).message : a.equals(b);

function open(given: string, isOperators: boolean): LoadedFile {
  const path = resolve(given);
  return { path, base: process.cwd(), isOperators, reading: read(path) };
}

export class ConfigFileLoader {
  readonly #environment: LoaderEnvironment;
  #inForce: { file: LoadedFile; document: ConfigDocument; sinks: FileSinks } | undefined;
  /** The file of `SPANLOG_CONFIG`. One that is bad or missing is followed too, and takes over once it is good. */
  #operators: { variable: string; file: LoadedFile } | undefined;

  constructor(environment: LoaderEnvironment) {
    this.#environment = environment;
  }

  loadFromCode(path: string, watch: boolean): void {
    if (this.#inForce?.file.isOperators) return;
    const file = open(path, false);
    this.#apply(file, this.#parse(file), false);
    this.#environment.configuration.resetOverrides();
    if (watch) this.#watch(file);
  }

  applyVariables(operatorsPath: string | undefined): void {
    if (operatorsPath && operatorsPath !== this.#operators?.variable) {
      this.#operators?.file.watcher?.cancel();
      this.#operators = { variable: operatorsPath, file: open(operatorsPath, true) };
      this.#watch(this.#operators.file);
    }
    const { errors } = this.#environment.runtime;
    const waiting = this.#operators?.file;
    try {
      if (waiting && waiting !== this.#inForce?.file) this.#apply(waiting, this.#parse(waiting), true);
    } catch (thrown) {
      errors.warnOnce(`SPANLOG_CONFIG is ignored until its file is good: ${reasonOf(thrown)}`);
    }
    const current = this.#inForce;
    if (!current?.document.usesChangedVariables()) return;
    try {
      this.#apply(current.file, this.#parse(current.file), current.file.isOperators);
    } catch (thrown) {
      errors.report("the config file was not reloaded, and the old settings stay", thrown);
    }
  }

  #parse({ path, reading }: LoadedFile): ConfigDocument {
    if (reading instanceof Error) throw reading;
    return new ConfigDocument(path, reading, this.#environment.configuration.variables);
  }

  /** With `mayWait`, a `$` name may be registered later. */
  #apply(file: LoadedFile, document: ConfigDocument, mayWait: boolean): void {
    const { configuration } = this.#environment;
    try {
      configuration.checkFileLayer(file.path, configWithStubSinks(document));
    } catch (thrown) {
      throw document.modelFault(thrown);
    }
    const plan = planSinks(document, file.base);
    const sinks = new FileSinks(this.#environment, document, plan, this.#inForce?.sinks, mayWait);
    const values = configWithStubSinks(document);
    for (const [names, list] of sinks.byLoggers) Object.assign(values.loggers?.[names] ?? {}, { sinks: list });
    configuration.setFileLayer(file.path, values);
    if (this.#inForce?.file !== file) this.#inForce?.file.watcher?.cancel();
    this.#inForce = { file, document, sinks };
    sinks.start();
  }

  #watch(file: LoadedFile): void {
    let seen = file.reading;
    const poll = (): void => {
      const [before, now] = [seen, read(file.path)];
      seen = now;
      if (same(now, before) && !same(now, file.reading)) this.#reload(file, now);
    };
    file.watcher = repeat(this.#environment.runtime.clock, poll, POLL_MS);
  }

  #reload(file: LoadedFile, reading: Reading): void {
    const { runtime, configuration } = this.#environment;
    file.reading = reading;
    try {
      configuration.variables.reload();
      const document = this.#parse(file);
      // A writer that has truncated the file, and got no further, leaves it like this.
      if (document.isBlank) throw new Error(`${file.path}: the file is empty`);
      this.#apply(file, document, false);
      configuration.resetOverrides();
    } catch (thrown) {
      runtime.errors.report("the config file was not reloaded, and the old settings stay", thrown);
    }
  }
}
