import { readlinkSync } from "node:fs";
import { dirname, resolve } from "node:path";
import { threadId } from "node:worker_threads";
import { JsonFormatter } from "../../format/json/formatter.js";
import { UNKNOWN_SERVICE } from "../../format/json/service.js";
import { EXCLUSIVE_WRITERS, type FileHooks, LineWriter } from "../../io/line-writer.js";
import { errorCodeOf, FILE_HOOK_NAMES, type RotationSettings } from "../../io/types.js";
import type { OptionTable, OptionValues } from "../../model/options.js";
import { option } from "../../model/options.js";
import type { LogRecord } from "../../model/record.js";
import { functionType, TEXT } from "../../model/value-types.js";
import { reasonOf } from "../../util/inspect.js";
import type { SinkOptions, SinkRuntime } from "./base-sink.js";
import { TEXT_SINK_OPTIONS, TextSink, type TextSinkOptions } from "./base-sink.js";

/**
 * The options that `FileSink` and `RotatingFileSink` share. The hooks run synchronously around every open and close,
 * including those of a rotation. An error that a hook throws goes to `onError`, and writing continues.
 */
export interface BaseFileSinkOptions extends TextSinkOptions {
  /**
   * The path of the log file, absolute or relative to the working directory. Missing folders are created. `{pid}` and
   * `{thread}` are replaced with the process id and the thread id.
   */
  path: string;
  /** Runs before a file is opened. Default: none. */
  beforeOpen?: ((path: string) => unknown) | undefined;
  /** Runs after a file is opened, and may write a header with `fs.writeSync(fd, text)`. Default: none. */
  afterOpen?: ((path: string, fd: number) => unknown) | undefined;
  /**
   * Runs before a file is closed, and may write a footer. Files are not closed at exit, so call `shutdown()` if this
   * hook must run. Default: none.
   */
  beforeClose?: ((path: string, fd: number) => unknown) | undefined;
  /** Runs after a file is closed. Default: none. */
  afterClose?: ((path: string) => unknown) | undefined;
}

const hookOption = (when: string) => option(functionType<(path: string, fd: number) => unknown>(), `Runs ${when}.`);

/** @internal */
export const BASE_FILE_SINK_OPTIONS = {
  ...TEXT_SINK_OPTIONS,
  path: option(TEXT, "The file, relative to the working directory.", { required: true, aliases: ["basePath"] }),
  beforeOpen: hookOption("before a file is opened"),
  afterOpen: hookOption("after a file is opened"),
  beforeClose: hookOption("before a file is closed"),
  afterClose: hookOption("after a file is closed"),
} satisfies OptionTable<BaseFileSinkOptions>;

type FileSinkSettings = OptionValues<typeof BASE_FILE_SINK_OPTIONS> & {
  startEmpty: boolean;
  rotation?: RotationSettings;
};

/**
 * Returns a symbolic link's target. Rotation renames the target, because renaming the link would move the log out of
 * its folder.
 */
function resolveSymlinks(path: string, hops = 0): string {
  try {
    const target = resolve(dirname(path), readlinkSync(path));
    return hops < 8 && !/^\/(dev|proc)\//.test(target) ? resolveSymlinks(target, hops + 1) : path;
  } catch {
    return path;
  }
}

/** The base class of `FileSink` and `RotatingFileSink`. */
export abstract class BaseFileSink extends TextSink {
  /** The absolute path, with `{pid}` and `{thread}` replaced. */
  readonly path: string;
  readonly #writer: LineWriter;

  /** @internal */
  protected constructor(runtime: SinkRuntime, sinkName: string, options: SinkOptions, settings: FileSinkSettings) {
    const { path, formatter = new JsonFormatter(UNKNOWN_SERVICE), startEmpty, rotation } = settings;
    super(sinkName, options, formatter);
    this.path = resolve(path.replaceAll("{pid}", String(process.pid)).replaceAll("{thread}", String(threadId)));
    const hooks: FileHooks = {};
    for (const name of FILE_HOOK_NAMES) if (settings[name]) hooks[name] = settings[name];
    const pathTemplate = path.includes("{pid}") ? resolve(path) : undefined;
    const target = rotation
      ? { path: resolveSymlinks(this.path), rotation: { ...rotation, pathTemplate } }
      : { path: this.path };
    this.#writer = new LineWriter(runtime, target.path, target, hooks);
    try {
      this.#writer.start(startEmpty);
    } catch (cause) {
      const error = new Error(`${sinkName}.path cannot be opened: ${reasonOf(cause)}`, { cause });
      throw Object.assign(error, { code: errorCodeOf(cause) });
    }
    this.#writer.closeWhenCollected(this);
  }

  /**
   * Formats the record and buffers the line. The buffer is written when it is full, at the end of the event loop's
   * turn, on `flush()` and at exit. Errors, and all records of a worker thread, are normally written at once.
   */
  write(record: LogRecord): void {
    this.#writer.add(record, this.formatter, false);
  }

  /**
   * Writes the buffered lines synchronously, without `fsync`. Returns a promise only if it has to wait for compression
   * or for an `AsyncSink`'s thread.
   */
  flush(): Promise<void> | undefined {
    return this.#writer.flush();
  }

  /** Writes the buffered lines, closes the file, and opens the same path again for appending. */
  reopen(): void {
    this.#writer.reopen();
  }

  /** Flushes and closes the file. A later record opens the file again for appending. */
  close(): Promise<void> | undefined {
    return this.#writer.close();
  }

  /** @internal */
  [EXCLUSIVE_WRITERS](): LineWriter[] {
    return [this.#writer];
  }
}
