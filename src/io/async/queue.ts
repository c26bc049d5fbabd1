// The bounded queue in front of a writer thread. The queue lives on the sink's thread, where the overflow policy can
// change it without a lock. Whenever the writer thread is idle, it gets the whole queue as one job.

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
export type AsyncOverflow = (typeof OVERFLOWS)[number];

export interface AsyncQueuePolicy {
  queueSize: number;
  overflow: AsyncOverflow;
}

const DROP_REPORT_DELAY_MS = 1000;

const recordsIn = (job: readonly WriterStep[]): number =>
  job.reduce((sum, step) => sum + ("ends" in step ? step.ends.length : 0), 0);

export class AsyncQueue implements Output {
  policy: AsyncQueuePolicy;
  dropped = 0;
  readonly #writer: LineWriter;
  /** The wrapped sink's original output, which is used while there is no writer thread. */
  readonly #fallback: Output;
  readonly #steps = new StepList();
  readonly #runtime: OutputRuntime;
  /** The ids of the flushes and closes that the writer thread has not yet answered. */
  readonly #pendingCommandIds = new Set<number>();
  readonly #waiters: FlushWaiters;
  #thread: WriterThread | undefined;
  /** The steps that the writer thread is working on. */
  #job: WriterStep[] | undefined;
  #isThreadUnavailable = false;
  #closed = false;
  #inHook = false;
  #lastId = 0;
  #reportedDrops = 0;
  #reportTimer: Timer | undefined;

  constructor(runtime: OutputRuntime, writer: LineWriter, policy: AsyncQueuePolicy) {
    this.#writer = writer;
    this.#fallback = writer.output;
    this.policy = policy;
    this.#runtime = runtime;
    this.#waiters = new FlushWaiters(runtime.clock, {
      isDone: (id) => !this.#pendingCommandIds.has(id),
      lastProgressAt: () => this.#lastProgressAt(),
      onGiveUp: (id) => {
        this.#pendingCommandIds.delete(id);
        const stall = `${targetName(writer.target)} accepted no data for ${STALL_MS / 1000} s`;
        writer.host.report(`AsyncSink could not flush: ${stall}; check the disk, or the process that reads the output`);
      },
    });
  }

  write(batch: LineBatch): void {
    this.#closed = false;
    if (!this.#thread && !this.#isThreadUnavailable && !this.#runtime.exit.isExiting) this.#start();
    const { queueSize, overflow } = this.policy;
    const steps = this.#steps;
    const count = batch.ends.length;
    for (let at = 0; at < count; ) {
      if (!this.#inHook) this.#thread?.poll();
      if (!this.#thread) {
        this.#fallback.write({ ...batch, bytesWritten: batch.ends[at - 1] ?? 0 });
        return;
      }
      // While a hook runs, the writer thread waits for this thread, so waiting for room would deadlock.
      const room = this.#inHook ? count : steps.isFull ? 0 : queueSize - steps.records;
      if (room > 0) {
        const to = Math.min(count, at + room);
        steps.addRecords(batch, at, to);
        at = to;
        this.#sendNextJob();
      } else if (overflow === "block" && !this.#runtime.exit.isUrgent) this.#waitForThread();
      else if (overflow === "block") {
        this.finishAtExit();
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
    if (this.#runtime.exit.isExiting && !this.#inHook) this.finishAtExit();
  }

  flush(): Promise<void> | undefined {
    this.#reportDrops();
    return this.#request("flush", this.#fallback.flush());
  }

  reopen(): void {
    this.#closed = false;
    if (this.#thread) this.#enqueueCommand({ command: "reopen" });
    else this.#fallback.reopen();
  }

  close(): Promise<void> | undefined {
    this.#reportDrops();
    this.#closed = true;
    return this.#thread ? this.#request("close", this.#fallback.flush()) : this.#fallback.close();
  }

  finishAtExit(): void {
    if (this.#thread) this.#enqueueCommand({ command: "finishAtExit" });
    // If a hook has called `process.exit`, the writer thread is still waiting for that hook to return.
    if (this.#inHook) this.#thread?.endHook();
    this.#inHook = false;
    while (this.#job && this.#runtime.clock.now() - this.#lastProgressAt() <= STALL_MS) this.#waitForThread();
    this.#runtime.exit.setBlocked(false);
    if (this.#job) this.dropped += recordsIn(this.#steps.take()) + recordsIn(this.#job.splice(0));
    this.#reportDrops();
    this.#fallback.finishAtExit();
  }

  #start(): void {
    const { target, hooks, direct, host } = this.#writer;
    try {
      this.#thread = new WriterThread(
        this.#runtime.clock,
        { target, hooks, file: direct.device.openState?.() },
        {
          onReply: (reply) => this.#receive(reply),
          onLost: (cause, wroteNothing) => host.runExclusive(() => this.#continueWithoutThread(cause, wroteNothing)),
        },
      );
      this.#runtime.exit.watchSignals();
    } catch (thrown) {
      this.#continueWithoutThread(thrown, true);
    }
  }

  #request(command: "flush" | "close", fallbackFlush: Promise<void> | undefined): Promise<void> | undefined {
    if (!this.#thread) return fallbackFlush;
    const id = ++this.#lastId;
    this.#pendingCommandIds.add(id);
    this.#enqueueCommand({ command, id });
    return this.#waiters.wait(id).then(() => fallbackFlush);
  }

  #waitForThread(): void {
    const { clock, exit } = this.#runtime;
    if (clock.now() - (this.#thread?.lastActiveAt() ?? clock.now()) > BLOCKED_MS) exit.setBlocked(true);
    this.#thread?.wait();
  }

  /**
   * With the `block` policy this returns the current time, so that a wait never times out, unless a signal is ending
   * the process.
   */
  #lastProgressAt(): number {
    const mayStall = (this.policy.overflow !== "block" || this.#runtime.exit.isUrgent) && this.#job !== undefined;
    return mayStall && this.#thread ? this.#thread.lastActiveAt() : this.#runtime.clock.now();
  }

  #enqueueCommand(command: WriterCommand): void {
    this.#steps.addCommand(command);
    this.#sendNextJob();
  }

  #sendNextJob(): void {
    if (this.#job || this.#steps.isEmpty || !this.#thread) return;
    this.#job = this.#steps.take();
    this.#thread.send(this.#job);
  }

  #receive(reply: WriterReply): void {
    const { host, direct } = this.#writer;
    // The writer thread has opened the file by now, so closing this copy does not send end-of-file to a named pipe's
    // reader.
    direct.device.close?.(true);
    if (reply.kind === "error") {
      host.report(reply.what, reply.cause && Object.assign(new Error(reply.cause.message), { code: reply.cause.code }));
    } else if (reply.kind === "lostLines") host.reportLostLines(reply.count, reply.what);
    else if (reply.kind === "hook") {
      this.#inHook = true;
      host.runExclusive(() => host.runHook(reply.name, reply.path, reply.fd));
      this.#inHook = false;
    } else {
      if (reply.kind === "jobDone") this.#job = undefined;
      else this.#completeCommand(reply.id);
      this.#sendNextJob();
      if (!this.#closed || this.#job || this.#pendingCommandIds.size > 0) return;
      this.#thread?.stop();
      this.#thread = undefined;
    }
  }

  #completeCommand(id: number): void {
    this.#pendingCommandIds.delete(id);
    this.#waiters.resolveFinished();
  }

  #continueWithoutThread(cause: unknown, wroteNothing: boolean): void {
    const job = this.#job ?? [];
    [this.#thread, this.#job, this.#isThreadUnavailable] = [undefined, undefined, true];
    // The thread may have written part of the job. Its records count as dropped, so that none is written twice.
    if (!wroteNothing) this.#drop(recordsIn(job));
    for (const step of [...(wroteNothing ? job : []), ...this.#steps.take()]) {
      if ("bytes" in step) this.#fallback.write(step);
      else void this.#fallback[step.command]();
    }
    for (const id of [...this.#pendingCommandIds]) this.#completeCommand(id);
    const advice = "a slow write now blocks the event loop; check that worker threads are allowed";
    this.#writer.host.report(
      `AsyncSink writes to ${targetName(this.#writer.target)} without its thread (${advice})`,
      cause,
    );
  }

  #drop(count: number): void {
    this.dropped += count;
    this.#reportTimer ??= this.#runtime.clock.setTimeout(() => this.#reportDrops(), DROP_REPORT_DELAY_MS);
  }

  #reportDrops(): void {
    const count = this.dropped - this.#reportedDrops;
    this.#reportTimer?.cancel();
    this.#reportTimer = undefined;
    this.#reportedDrops = this.dropped;
    if (count === 0) return;
    const { target, host } = this.#writer;
    const records = `${count} ${count === 1 ? "record" : "records"}`;
    host.reportLostLines(
      count,
      `AsyncSink dropped ${records} that ${targetName(target)} could not take in time (${this.dropped} in all); ` +
        "raise queueSize, log less, or use a faster destination",
    );
  }
}
