import { readlinkSync } from "node:fs";
import { dirname, resolve } from "node:path";
import { threadId } from "node:worker_threads";
import { checkFunction, checkText } from "../core/options.js";
import type { LogRecord } from "../core/record.js";
import { reasonOf } from "../format/inspect.js";
import { JsonFormatter } from "../format/json.js";
import { TextSink, type TextSinkOptions } from "./base.js";
import { disposeWith, type Hooks, Lines, OWN_LINES } from "./output/lines.js";
import { codeOf, HOOKS, type Rotation } from "./output/types.js";

/** The hooks run synchronously around every open and close, those of a rotation included. */
export interface BaseFileSinkOptions extends TextSinkOptions {
  /** Missing folders are made. `{pid}` and `{thread}` stand for the ids of the process and the thread. */
  path: string;
  beforeOpen?: ((path: string) => unknown) | undefined;
  /** May write a header, with `fs.writeSync(fd, text)`. */
  afterOpen?: ((path: string, fd: number) => unknown) | undefined;
  /** May write a footer. */
  beforeClose?: ((path: string, fd: number) => unknown) | undefined;
  afterClose?: ((path: string) => unknown) | undefined;
}

/** What a kind of file sink makes of its own options. */
export interface FilePlan {
  /** Whether to begin with an empty file. */
  afresh: boolean;
  rotation?: Rotation;
}

/** Rotation renames the file that a link leads to: renaming the link would move the log out of its folder. */
function behindLinks(path: string, hops = 0): string {
  try {
    const target = resolve(dirname(path), readlinkSync(path));
    return hops < 8 && !/^\/(dev|proc)\//.test(target) ? behindLinks(target, hops + 1) : path;
  } catch {
    return path;
  }
}

/** What `FileSink` and `RotatingFileSink` have in common. */
export abstract class BaseFileSink extends TextSink {
  /** Absolute, with `{pid}` and `{thread}` filled in. */
  readonly path: string;
  readonly #lines: Lines;

  protected constructor(owner: string, options: BaseFileSinkOptions, keys: readonly string[], plan: () => FilePlan) {
    super(owner, options, ["path", ...keys, ...HOOKS], () => new JsonFormatter());
    const path = checkText(`${owner}.path`, options.path);
    this.path = resolve(path.replaceAll("{pid}", String(process.pid)).replaceAll("{thread}", String(threadId)));
    const hooks: Hooks = {};
    for (const name of HOOKS) {
      if (options[name] !== undefined) hooks[name] = checkFunction(`${owner}.${name}`, options[name]);
    }
    const { afresh, ...rest } = plan();
    const target = rest.rotation ? behindLinks(this.path) : this.path;
    this.#lines = new Lines(target, { path: target, ...rest }, hooks);
    try {
      this.#lines.start(afresh);
    } catch (cause) {
      const error = new Error(`${owner}.path cannot be opened: ${reasonOf(cause)}`, { cause });
      throw Object.assign(error, { code: codeOf(cause) });
    }
    disposeWith(this, this.#lines);
  }

  write(record: LogRecord): void {
    this.#lines.add(record, this.formatter, false);
  }

  /** Writes what is buffered before it returns. The promise, if any, is for compression or an `AsyncSink`'s thread. */
  flush(): Promise<void> | undefined {
    return this.#lines.flush();
  }

  /** Writes what is buffered, closes the file and opens its path again, to append. */
  reopen(): void {
    this.#lines.reopen();
  }

  /** Flushes and closes. A later record opens the file again, to append. */
  close(): Promise<void> | undefined {
    return this.#lines.close();
  }

  /** @internal */
  [OWN_LINES](): Lines[] {
    return [this.#lines];
  }
}
