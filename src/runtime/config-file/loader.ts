// Applies a config file, and reloads it when it changes. This module is loaded through `load.cts`.

import { resolve } from "node:path";
import { ConfigDocument, fileError } from "../../config/file/document.js";
import { configWithStubSinks, planSinks } from "../../config/file/plan.js";
import { readBytes } from "../../config/file/text.js";
import { repeat } from "../../util/clock.js";
import { reasonOf } from "../../util/inspect.js";
import type { Timer } from "../../util/real-timers.js";
import { ConfigFileSinks } from "./config-file-sinks.js";
import type { ConfigLoaderDependencies } from "./loader-dependencies.js";

/**
 * The file's contents are polled. `fs.watch` misses a swapped symbolic link, a bind mount and a network disk, and the
 * modification time misses two writes within one of its ticks. A change is applied once two reads in a row agree, which
 * takes at most twice this interval.
 */
const POLL_MS = 500;

/** The file's bytes, or the error from reading them. */
type ConfigFileContents = Buffer | Error;

interface LoadedFile {
  path: string;
  /** The working directory when the file was loaded. Relative paths in the file are resolved against it. */
  base: string;
  /** Whether `SPANLOG_CONFIG` names the file. */
  isFromEnvironment: boolean;
  /** The contents that were last applied or rejected. */
  contents: ConfigFileContents;
  watcher?: Timer;
}

function read(path: string): ConfigFileContents {
  try {
    return readBytes(path);
  } catch (thrown) {
    return fileError(path, thrown);
  }
}

const isSameContents = (a: ConfigFileContents, b: ConfigFileContents): boolean =>
  a instanceof Error || b instanceof Error ? (a as Error).message === (b as Error).message : a.equals(b);

function open(given: string, isFromEnvironment: boolean): LoadedFile {
  const path = resolve(given);
  return { path, base: process.cwd(), isFromEnvironment, contents: read(path) };
}

export class ConfigFileLoader {
  readonly #dependencies: ConfigLoaderDependencies;
  #active: { file: LoadedFile; document: ConfigDocument; sinks: ConfigFileSinks } | undefined;
  /**
   * The file that `SPANLOG_CONFIG` names. It is polled even while invalid or missing, and is applied once it is valid.
   */
  #environmentFile: { variable: string; file: LoadedFile } | undefined;

  constructor(dependencies: ConfigLoaderDependencies) {
    this.#dependencies = dependencies;
  }

  loadFromCode(path: string, watch: boolean): void {
    if (this.#active?.file.isFromEnvironment) return;
    const file = open(path, false);
    this.#apply(file, this.#parse(file), false);
    this.#dependencies.configuration.resetOverrides();
    if (watch) this.#watch(file);
  }

  applyVariables(environmentPath: string | undefined): void {
    if (environmentPath && environmentPath !== this.#environmentFile?.variable) {
      this.#environmentFile?.file.watcher?.cancel();
      this.#environmentFile = { variable: environmentPath, file: open(environmentPath, true) };
      this.#watch(this.#environmentFile.file);
    }
    const { errors } = this.#dependencies.runtime;
    const waiting = this.#environmentFile?.file;
    try {
      if (waiting && waiting !== this.#active?.file) this.#apply(waiting, this.#parse(waiting), true);
    } catch (thrown) {
      errors.warnOnce(`SPANLOG_CONFIG is ignored until its file is good: ${reasonOf(thrown)}`);
    }
    const current = this.#active;
    if (!current?.document.usesChangedVariables()) return;
    try {
      this.#apply(current.file, this.#parse(current.file), current.file.isFromEnvironment);
    } catch (thrown) {
      errors.report("the config file was not reloaded, and the old settings stay", thrown);
    }
  }

  #parse({ path, contents }: LoadedFile): ConfigDocument {
    if (contents instanceof Error) throw contents;
    return new ConfigDocument(path, contents, this.#dependencies.configuration.variables);
  }

  /** With `allowUnregistered`, the file may use a `$` name that is registered later. */
  #apply(file: LoadedFile, document: ConfigDocument, allowUnregistered: boolean): void {
    const { configuration } = this.#dependencies;
    try {
      configuration.checkFileLayer(file.path, configWithStubSinks(document));
    } catch (thrown) {
      throw document.modelError(thrown);
    }
    const plan = planSinks(document, file.base);
    const sinks = new ConfigFileSinks(this.#dependencies, document, plan, this.#active?.sinks, allowUnregistered);
    const values = configWithStubSinks(document);
    for (const [names, list] of sinks.byLoggers) Object.assign(values.loggers?.[names] ?? {}, { sinks: list });
    configuration.setFileLayer(file.path, values);
    if (this.#active?.file !== file) this.#active?.file.watcher?.cancel();
    this.#active = { file, document, sinks };
    sinks.start();
  }

  #watch(file: LoadedFile): void {
    let seen = file.contents;
    const poll = (): void => {
      const [before, now] = [seen, read(file.path)];
      seen = now;
      if (isSameContents(now, before) && !isSameContents(now, file.contents)) this.#reload(file, now);
    };
    file.watcher = repeat(this.#dependencies.runtime.clock, poll, POLL_MS);
  }

  #reload(file: LoadedFile, contents: ConfigFileContents): void {
    const { runtime, configuration } = this.#dependencies;
    file.contents = contents;
    try {
      configuration.variables.reload();
      const document = this.#parse(file);
      // An empty file usually means that a writer has truncated it and not yet written the new contents.
      if (document.isBlank) throw new Error(`${file.path}: the file is empty`);
      this.#apply(file, document, false);
      configuration.resetOverrides();
    } catch (thrown) {
      runtime.errors.report("the config file was not reloaded, and the old settings stay", thrown);
    }
  }
}
