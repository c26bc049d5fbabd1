// The bounded queue in front of a writing thread. It lives on the sink's side, where the overflow policy can act on it
// without a lock; the thread takes all of it as one job whenever it is free.
import { isExiting, watchSignals } from "../../core/exit.js";
import { nameOf } from "./direct.js";
import type { Lines } from "./lines.js";
import type { Command, Reply, Step } from "./protocol.js";
import { StepList } from "./step-list.js";
import { WriterThread } from "./thread.js";
import type { Batch, Output } from "./types.js";

export type Overflow = "block" | "overrunOldest" | "discardNew";

export interface Policy {
  queueSize: number;
  overflow: Overflow;
}

/** The queue is also full at this size, however few its records. */
const MOST_BYTES = 64 * 1024 * 1024;
/** How long a flush or the exit waits for a destination that takes nothing, under a policy that may drop. */
const STALL_MS = 5000;
const REPORT_MS = 1000;

const recordsIn = (job: readonly Step[]): number =>
  job.reduce((sum, step) => sum + ("ends" in step ? step.ends.length : 0), 0);

export class Queue implements Output {
  policy: Policy;
  dropped = 0;
  readonly #lines: Lines;
  /** The sink's own output, which serves while there is no thread. */
  readonly #local: Output;
  readonly #steps = new StepList();
  readonly #waiters = new Map<number, () => void>();
  #thread: WriterThread | undefined;
  /** What the thread is working on. */
  #job: Step[] | undefined;
  #threadless = false;
  #closed = false;
  #inHook = false;
  #lastId = 0;
  #reported = 0;
  /** Runs while there are waiters, and keeps the process alive for them. */
  #watch: NodeJS.Timeout | undefined;
  #reportTimer: NodeJS.Timeout | undefined;

  constructor(lines: Lines, policy: Policy) {
    this.#lines = lines;
    this.#local = lines.output;
    this.policy = policy;
  }

  write(batch: Batch): void {
    this.#closed = false;
    if (!this.#thread && !this.#threadless && !isExiting()) this.#start();
    const { queueSize, overflow } = this.policy;
    const steps = this.#steps;
    const count = batch.ends.length;
    for (let at = 0; at < count; ) {
      if (!this.#inHook) this.#thread?.poll();
      if (!this.#thread) {
        this.#local.write({ ...batch, done: batch.ends[at - 1] ?? 0 });
        return;
      }
      // While a hook runs the thread waits for us, so we cannot wait for it.
      const room = this.#inHook ? count : steps.bytes >= MOST_BYTES ? 0 : queueSize - steps.records;
      if (room > 0) {
        const to = Math.min(count, at + room);
        steps.addRecords(batch, at, to);
        at = to;
        this.#feed();
      } else if (overflow === "block") this.#thread.wait();
      else if (overflow === "discardNew") {
        this.#drop(count - at);
        break;
      } else {
        const kept = Math.min(count - at, queueSize);
        const before = steps.records;
        steps.trim(queueSize - kept, MOST_BYTES);
        this.#drop(before - steps.records + (count - at - kept));
        at = count - kept;
      }
    }
    if (isExiting() && !this.#inHook) this.finish();
  }

  flush(): Promise<void> | undefined {
    this.#reportDrops();
    return this.#request("flush", this.#local.flush());
  }

  reopen(): void {
    this.#closed = false;
    if (this.#thread) this.#command({ command: "reopen" });
    else this.#local.reopen();
  }

  close(): Promise<void> | undefined {
    this.#reportDrops();
    this.#closed = true;
    return this.#thread ? this.#request("close", this.#local.flush()) : this.#local.close();
  }

  finish(): void {
    if (this.#thread) this.#command({ command: "finish" });
    // If a hook has called `process.exit`, the thread still waits for it.
    if (this.#inHook) this.#thread?.endHook();
    this.#inHook = false;
    while (this.#job && !this.#isStalled()) this.#thread?.wait();
    if (this.#job) this.dropped += recordsIn(this.#steps.take()) + recordsIn(this.#job.splice(0));
    this.#reportDrops();
    this.#local.finish();
  }

  #start(): void {
    const { target, hooks, direct, host } = this.#lines;
    try {
      this.#thread = new WriterThread(
        { target, hooks, file: direct.device.describe?.() },
        {
          reply: (reply) => this.#receive(reply),
          lost: (cause, untouched) => host.exclusive(() => this.#goOnWithoutThread(cause, untouched)),
        },
      );
      watchSignals();
    } catch (thrown) {
      this.#goOnWithoutThread(thrown, true);
    }
  }

  #request(command: "flush" | "close", local: Promise<void> | undefined): Promise<void> | undefined {
    if (!this.#thread) return local;
    const id = ++this.#lastId;
    const settled = new Promise<void>((resolve) => this.#waiters.set(id, resolve));
    this.#watch ??= setInterval(() => this.#endWaitIfStalled(), STALL_MS / 20);
    this.#command({ command, id });
    return settled.then(() => local);
  }

  #isStalled(): boolean {
    return this.policy.overflow !== "block" && this.#job !== undefined && (this.#thread?.silence() ?? 0) > STALL_MS;
  }

  #endWaitIfStalled(): void {
    if (!this.#isStalled()) return;
    for (const id of [...this.#waiters.keys()]) this.#settle(id);
    this.#lines.host.report(`AsyncSink could not flush: ${nameOf(this.#lines.target)} takes nothing`);
  }

  #command(command: Command): void {
    this.#steps.addCommand(command);
    this.#feed();
  }

  #feed(): void {
    if (this.#job || this.#steps.isEmpty || !this.#thread) return;
    this.#job = this.#steps.take();
    this.#thread.send(this.#job);
  }

  #receive(reply: Reply): void {
    const { host, direct } = this.#lines;
    // The thread has the file open by now, so the reader of a named pipe sees no end in between.
    direct.device.close?.(true);
    if (reply.kind === "fault") {
      host.report(reply.what, reply.cause && Object.assign(new Error(reply.cause.message), { code: reply.cause.code }));
    } else if (reply.kind === "hook") {
      this.#inHook = true;
      host.exclusive(() => host.hook(reply.name, reply.path, reply.fd));
      this.#inHook = false;
    } else {
      if (reply.kind === "done") this.#job = undefined;
      else this.#settle(reply.id);
      this.#feed();
      if (!this.#closed || this.#job || this.#waiters.size > 0) return;
      this.#thread?.stop();
      this.#thread = undefined;
    }
  }

  #settle(id: number): void {
    this.#waiters.get(id)?.();
    this.#waiters.delete(id);
    if (this.#waiters.size > 0) return;
    clearInterval(this.#watch);
    this.#watch = undefined;
  }

  #goOnWithoutThread(cause: unknown, untouched: boolean): void {
    const job = this.#job ?? [];
    [this.#thread, this.#job, this.#threadless] = [undefined, undefined, true];
    // Some of them may be written, and none must be doubled.
    if (!untouched) this.#drop(recordsIn(job));
    for (const step of [...(untouched ? job : []), ...this.#steps.take()]) {
      if ("bytes" in step) this.#local.write(step);
      else void this.#local[step.command]();
    }
    for (const id of [...this.#waiters.keys()]) this.#settle(id);
    this.#lines.host.report(`AsyncSink writes to ${nameOf(this.#lines.target)} without its thread`, cause);
  }

  #drop(count: number): void {
    this.dropped += count;
    this.#reportTimer ??= setTimeout(() => this.#reportDrops(), REPORT_MS).unref();
  }

  #reportDrops(): void {
    const count = this.dropped - this.#reported;
    clearTimeout(this.#reportTimer);
    this.#reportTimer = undefined;
    this.#reported = this.dropped;
    if (count === 0) return;
    const { target, host } = this.#lines;
    const records = `${count} ${count === 1 ? "record" : "records"}`;
    host.report(`AsyncSink dropped ${records} that ${nameOf(target)} could not take in time (${this.dropped} in all)`);
  }
}
