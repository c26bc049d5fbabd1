// The bounded queue in front of a writing thread. It lives on the sink's side, where the overflow policy can act on it
// without a lock; the thread takes all of it as one job whenever it is free.

import type { Timer } from "../../util/real-timers.js";
import { BLOCKED_MS } from "../descriptor.js";
import { targetName } from "../direct-output.js";
import { FlushWaiters, STALL_MS } from "../flush-waiters.js";
import type { LineWriter } from "../line-writer.js";
import type { OutputRuntime } from "../outputs.js";
import type { LineBatch, Output } from "../types.js";
import type { WriterCommand, WriterReply, WriterStep } from "./protocol.js";
import { StepList } from "./step-list.js";
import { WriterThread } from "./writer-thread.js";

export const OVERFLOWS = ["block", "overrunOldest", "discardNew"] as const;
export type Overflow = (typeof OVERFLOWS)[number];

export interface QueuePolicy {
  queueSize: number;
  overflow: Overflow;
}

const REPORT_MS = 1000;

const recordsIn = (job: readonly WriterStep[]): number =>
  job.reduce((sum, step) => sum + ("ends" in step ? step.ends.length : 0), 0);

export class AsyncQueue implements Output {
  policy: QueuePolicy;
  dropped = 0;
  readonly #writer: LineWriter;
  /** The sink's own output, which serves while there is no thread. */
  readonly #local: Output;
  readonly #steps = new StepList();
  readonly #runtime: OutputRuntime;
  /** The ids of the flushes and closes that the thread has yet to answer. */
  readonly #unsettled = new Set<number>();
  readonly #waiters: FlushWaiters;
  #thread: WriterThread | undefined;
  /** What the thread is working on. */
  #job: WriterStep[] | undefined;
  #threadless = false;
  #closed = false;
  #inHook = false;
  #lastId = 0;
  #reported = 0;
  #reportTimer: Timer | undefined;

  constructor(runtime: OutputRuntime, writer: LineWriter, policy: QueuePolicy) {
    this.#writer = writer;
    this.#local = writer.output;
    this.policy = policy;
    this.#runtime = runtime;
    this.#waiters = new FlushWaiters(runtime.clock, {
      isDone: (id) => !this.#unsettled.has(id),
      lastProgressAt: () => this.#lastProgressAt(),
      onGiveUp: (id) => {
        this.#unsettled.delete(id);
        writer.host.report(`AsyncSink could not flush: ${targetName(writer.target)} takes nothing`);
      },
    });
  }

  write(batch: LineBatch): void {
    this.#closed = false;
    if (!this.#thread && !this.#threadless && !this.#runtime.exit.isExiting) this.#start();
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
      const room = this.#inHook ? count : steps.isFull ? 0 : queueSize - steps.records;
      if (room > 0) {
        const to = Math.min(count, at + room);
        steps.addRecords(batch, at, to);
        at = to;
        this.#feed();
      } else if (overflow === "block" && !this.#runtime.exit.isUrgent) this.#waitForThread();
      else if (overflow === "block") {
        this.finish();
        if (!this.#job) continue;
        this.#drop(count - at);
        break;
      } else if (overflow === "discardNew") {
        this.#drop(count - at);
        break;
      } else {
        const kept = Math.min(count - at, queueSize);
        const before = steps.records;
        steps.trim(queueSize - kept);
        this.#drop(before - steps.records + (count - at - kept));
        at = count - kept;
      }
    }
    this.#runtime.exit.setBlocked(false);
    if (this.#runtime.exit.isExiting && !this.#inHook) this.finish();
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
    while (this.#job && this.#runtime.clock.now() - this.#lastProgressAt() <= STALL_MS) this.#waitForThread();
    this.#runtime.exit.setBlocked(false);
    if (this.#job) this.dropped += recordsIn(this.#steps.take()) + recordsIn(this.#job.splice(0));
    this.#reportDrops();
    this.#local.finish();
  }

  #start(): void {
    const { target, hooks, direct, host } = this.#writer;
    try {
      this.#thread = new WriterThread(
        this.#runtime.clock,
        { target, hooks, file: direct.device.describe?.() },
        {
          onReply: (reply) => this.#receive(reply),
          onLost: (cause, untouched) => host.exclusive(() => this.#goOnWithoutThread(cause, untouched)),
        },
      );
      this.#runtime.exit.watchSignals();
    } catch (thrown) {
      this.#goOnWithoutThread(thrown, true);
    }
  }

  #request(command: "flush" | "close", local: Promise<void> | undefined): Promise<void> | undefined {
    if (!this.#thread) return local;
    const id = ++this.#lastId;
    this.#unsettled.add(id);
    this.#command({ command, id });
    return this.#waiters.wait(id).then(() => local);
  }

  #waitForThread(): void {
    const { clock, exit } = this.#runtime;
    if (clock.now() - (this.#thread?.lastActiveAt() ?? clock.now()) > BLOCKED_MS) exit.setBlocked(true);
    this.#thread?.wait();
  }

  /** Under the policy `block`, a wait for the destination has no end, unless the process was told to end. */
  #lastProgressAt(): number {
    const mayStall = (this.policy.overflow !== "block" || this.#runtime.exit.isUrgent) && this.#job !== undefined;
    return mayStall && this.#thread ? this.#thread.lastActiveAt() : this.#runtime.clock.now();
  }

  #command(command: WriterCommand): void {
    this.#steps.addCommand(command);
    this.#feed();
  }

  #feed(): void {
    if (this.#job || this.#steps.isEmpty || !this.#thread) return;
    this.#job = this.#steps.take();
    this.#thread.send(this.#job);
  }

  #receive(reply: WriterReply): void {
    const { host, direct } = this.#writer;
    // The thread has the file open by now, so the reader of a named pipe sees no end in between.
    direct.device.close?.(true);
    if (reply.kind === "fault") {
      host.report(reply.what, reply.cause && Object.assign(new Error(reply.cause.message), { code: reply.cause.code }));
    } else if (reply.kind === "lostLines") host.reportLostLines(reply.count, reply.what);
    else if (reply.kind === "hook") {
      this.#inHook = true;
      host.exclusive(() => host.hook(reply.name, reply.path, reply.fd));
      this.#inHook = false;
    } else {
      if (reply.kind === "done") this.#job = undefined;
      else this.#settle(reply.id);
      this.#feed();
      if (!this.#closed || this.#job || this.#unsettled.size > 0) return;
      this.#thread?.stop();
      this.#thread = undefined;
    }
  }

  #settle(id: number): void {
    this.#unsettled.delete(id);
    this.#waiters.review();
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
    for (const id of [...this.#unsettled]) this.#settle(id);
    this.#writer.host.report(`AsyncSink writes to ${targetName(this.#writer.target)} without its thread`, cause);
  }

  #drop(count: number): void {
    this.dropped += count;
    this.#reportTimer ??= this.#runtime.clock.setTimeout(() => this.#reportDrops(), REPORT_MS);
  }

  #reportDrops(): void {
    const count = this.dropped - this.#reported;
    this.#reportTimer?.cancel();
    this.#reportTimer = undefined;
    this.#reported = this.dropped;
    if (count === 0) return;
    const { target, host } = this.#writer;
    const records = `${count} ${count === 1 ? "record" : "records"}`;
    host.reportLostLines(
      count,
      `AsyncSink dropped ${records} that ${targetName(target)} could not take in time (${this.dropped} in all)`,
    );
  }
}
