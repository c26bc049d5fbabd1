// A sink's end of an output: gathers its records into batches, keeps them in order with those of other sinks on the
// same destination, and lets hooks and error handlers log in the middle of a write.

import { activeHandler } from "../../core/dispatch.js";
import { atExit } from "../../core/exit.js";
import type { ErrorHandler, Formatter, LogRecord } from "../../core/record.js";
import { printFault, report } from "../../core/report.js";
import { LineBuffer } from "../line-buffer.js";
import { DirectOutput, nameOf } from "./direct.js";
import type { HookName, Host, Output, Target } from "./types.js";

export type Hooks = Partial<Record<HookName, (path: string, fd: number) => unknown>>;

/** What the sinks of this thread that write to one destination share. */
interface Place {
  members: Set<Lines>;
  /** The one member whose buffer may hold lines. None while `late` is set. */
  holder: Lines | undefined;
  /** Set while an output is at work: what was asked for meanwhile. */
  late: (() => void)[] | undefined;
}

const places = new Map<string, Place>();
/** Late work can bring more, as when a hook logs each time a file fails to open. */
const LATE_ROUNDS = 8;

function finishAll(): void {
  for (const place of [...places.values()]) {
    // A hook or an error handler has called `process.exit`, and the work it interrupted will never go on.
    const late = place.late?.splice(0) ?? [];
    place.late = undefined;
    for (const task of late) task();
    for (const lines of [...place.members]) lines.finish();
  }
}

export class Lines {
  readonly target: Target;
  /** The names of the hooks that the sink has. */
  readonly hooks: readonly HookName[];
  readonly host: Host;
  readonly direct: DirectOutput;
  /** Where batches go: `direct`, or something in front of it. */
  output: Output;
  /** Whether batches say where their records end. */
  marked: boolean;
  readonly #key: string;
  readonly #place: Place;
  readonly #buffer = new LineBuffer((bytes) => this.#drain(bytes));
  #ends: number[] = [];
  #times: number[] = [];
  /** The time of the record being added, which may be drained before it is marked. */
  #time = Number.NaN;
  #open = false;
  /** Of the logger that wrote last. */
  #handler: ErrorHandler | undefined;

  /** `key` is the same for all that write to the same file, pipe or terminal. */
  constructor(key: string, target: Target, hooks: Hooks = {}) {
    this.target = target;
    this.hooks = Object.keys(hooks) as HookName[];
    this.marked = "rotation" in target;
    this.#key = key;
    this.#place = places.get(key) ?? { members: new Set(), holder: undefined, late: undefined };
    this.#place.members.add(this);
    places.set(key, this.#place);
    this.host = {
      report: (what, cause) => this.#whenFree(() => report(what, cause, this.#handler)),
      hook: (name, path, fd) => {
        const failed = (thrown: unknown): void => this.host.report(`the ${name} hook failed for ${path}`, thrown);
        try {
          const result = hooks[name]?.(...((fd === undefined ? [path] : [path, fd]) as [string, number]));
          if (result instanceof Promise) result.catch(failed);
        } catch (thrown) {
          failed(thrown);
        }
      },
      exclusive: (task) => this.#exclusive(task),
    };
    this.direct = new DirectOutput(target, this.host);
    this.output = this.direct;
    atExit("output", finishAll);
  }

  /** Opens the file, or throws. `afresh` is ignored while another sink has it open, whose lines would be lost. */
  start(afresh: boolean): void {
    const shared = [...this.#place.members].some((lines) => lines.#open || lines.#buffer.length > 0);
    try {
      this.#exclusive(() => this.direct.device.start?.(afresh && !shared));
      this.#open = true;
    } catch (thrown) {
      this.#leave();
      throw thrown;
    }
  }

  add(record: LogRecord, formatter: Formatter, color: boolean): void {
    const place = this.#place;
    this.#handler = activeHandler();
    if (place.holder !== this) {
      if (place.late) {
        const bytes = Buffer.from(`${formatter.format(record, color)}\n`);
        place.late.push(() => this.#send(bytes, [bytes.length], [Number.NaN]));
        return;
      }
      place.holder?.push();
      place.holder = this;
    }
    const buffer = this.#buffer;
    if (!this.marked) {
      buffer.add(record, formatter, color);
      return;
    }
    const outer = this.#time;
    this.#time = record.time;
    buffer.add(record, formatter, color);
    this.#time = outer;
    if (buffer.length === 0) return;
    this.#ends.push(buffer.length);
    this.#times.push(record.time);
  }

  /** Hands what is buffered to the output. */
  push(): void {
    if (!this.#place.late) this.#buffer.flush();
  }

  flush(): Promise<void> | undefined {
    return this.#ask(() => this.output.flush());
  }

  reopen(): void {
    void this.#ask(() => {
      this.#open = true;
      this.output.reopen();
      return undefined;
    });
  }

  close(): Promise<void> | undefined {
    return this.#ask(() => {
      this.#open = false;
      return this.output.close();
    });
  }

  finish(): void {
    void this.#ask(() => void this.output.finish());
  }

  /** For when the sink has been collected. */
  async dispose(): Promise<void> {
    await this.close();
    this.#leave();
  }

  #leave(): void {
    const place = this.#place;
    place.members.delete(this);
    if (place.holder === this) place.holder = undefined;
    if (place.members.size === 0) places.delete(this.#key);
  }

  #drain(bytes: Buffer): void {
    const [ends, times] = [this.#ends, this.#times];
    if (this.marked) {
      [this.#ends, this.#times] = [[], []];
      if (ends.at(-1) !== bytes.length) {
        ends.push(bytes.length);
        times.push(this.#time);
      }
    }
    this.#exclusive(() => this.#send(bytes, ends, times));
  }

  #send(bytes: Buffer, ends: number[], times: number[]): void {
    this.#open = true;
    this.output.write({ bytes, ends, times, done: 0 });
  }

  /** Runs `task` after all that has been logged so far. */
  #ask(task: () => Promise<void> | undefined): Promise<void> | undefined {
    const { late } = this.#place;
    if (late) return new Promise((resolve) => late.push(() => resolve(task())));
    this.push();
    let result: Promise<void> | undefined;
    this.#exclusive(() => {
      result = task();
    });
    return result;
  }

  #whenFree(task: () => void): void {
    if (this.#place.late) this.#place.late.push(task);
    else task();
  }

  #exclusive(task: () => void): void {
    const place = this.#place;
    if (place.late) {
      task();
      return;
    }
    const { holder } = place;
    // Late lines must not overtake buffered ones. During a drain there are none.
    holder?.push();
    const late: (() => void)[] = [];
    [place.holder, place.late] = [undefined, late];
    try {
      task();
      for (let round = 0; late.length > 0 && round < LATE_ROUNDS; round++) {
        for (let count = late.length; count > 0; count--) late.shift()?.();
      }
      if (late.length > 0) {
        printFault(new Error(`a hook of ${nameOf(this.target)} logs without end; its last lines are dropped`));
      }
    } finally {
      [place.holder, place.late] = [holder, undefined];
    }
  }
}

/** The method by which `AsyncSink` gets the `Lines` of a sink, for its sole use. */
export const OWN_LINES: unique symbol = Symbol("ownLines");

const collected = new FinalizationRegistry<Lines>((lines) => void lines.dispose());

/** Closes `lines` once nothing can write to `sink` any more. */
export function disposeWith(sink: object, lines: Lines): void {
  collected.register(sink, lines);
}
