// Connects one runtime to its sender. The connection starts the sender, restarts it if its thread stops, and waits for
// delivery at exit.

import { isMainThread, threadId } from "node:worker_threads";
import type { Ending } from "../process/exit.js";
import { reasonOf } from "../util/inspect.js";
import type { Timer } from "../util/real-timers.js";
import type { DeliveryRuntime } from "./delivery-runtime.js";
import type { SenderCommand, SenderReply } from "./handoff/messages.js";
import { SENDER_CELL, senderCells } from "./sender-cells.js";
import type { SenderHandle, SenderHandleListener } from "./sender-handle.js";
import { connectToSharedSender, startInlineSender, startSenderThread } from "./sender-handle.js";
import { isOutOfDescriptors } from "./spool/segment.js";

const RETRY_MS = 200;
/** After this many sender threads have stopped, the sender runs on the application thread. */
const MAX_LOST_THREADS = 3;
/** How long the sender may take to start and to write the spool, in addition to any wait for the receiver. */
export const SENDER_TIMEOUT_MS = 5000;

export interface ConnectedChannel {
  /** The number of items that the channel has accepted. */
  readonly accepted: number;
  /** Sends the channel's settings, shared memory and pending flushes to a new sender. */
  registerWithSender(): void;
  onReply(reply: SenderReply & { channelId: number }): void;
  /** Reports the items dropped on this thread, and sends their count to the sender. */
  reportDrops(): void;
  /**
   * `reason` says why the items that are only in memory are lost. It is `undefined` if the sender has handled them all.
   */
  afterExit(reason: string | undefined): void;
}

type SenderDoneReply = SenderReply & { type: "done" };

export class SenderConnection implements SenderHandleListener {
  readonly #runtime: DeliveryRuntime;
  readonly #channels = new Map<number, ConnectedChannel>();
  readonly #awaited = new Map<number, (reply: SenderDoneReply) => void>();
  #sender: SenderHandle | undefined;
  #retry: Timer | undefined;
  #lostThreads = 0;
  #lastId = 0;
  /** The last exit that was handled, and how many items the channels had accepted by then. */
  #finished: { ending: Ending; accepted: number } | undefined;
  #isFinishingAgain = false;

  private constructor(runtime: DeliveryRuntime) {
    this.#runtime = runtime;
    runtime.exit.add("export", this.#finish);
    runtime.exit.watchSignals();
    runtime.errors.onLinesLost = (count) => {
      this.#finished = undefined;
      this.post({ type: "lostLines", count });
    };
  }

  static of(runtime: DeliveryRuntime): SenderConnection {
    runtime.durable ??= new SenderConnection(runtime);
    return runtime.durable as SenderConnection;
  }

  get hasSender(): boolean {
    return this.#sender !== undefined;
  }

  get hasOwnThread(): boolean {
    return this.#sender?.kind === "own";
  }

  /** Whether `worker.terminate()` on this thread would end the sender too. */
  get endsWithThread(): boolean {
    return !isMainThread && this.#sender?.kind !== "shared";
  }

  newId(): number {
    return ++this.#lastId;
  }

  add(id: number, channel: ConnectedChannel): void {
    this.#channels.set(id, channel);
    if (this.#sender) channel.registerWithSender();
    else this.start();
  }

  remove(id: number): void {
    this.#channels.delete(id);
  }

  /** Starts the sender, and never throws. If the start fails it is retried, and items wait in shared memory. */
  start(): void {
    if (this.#sender) return;
    this.#retry?.cancel();
    try {
      this.#sender = this.#connect();
    } catch (thrown) {
      if (!this.#retry)
        this.#runtime.errors.report(
          "cannot start the export yet, so data waits in memory while spanlog retries (check the limit on open files)",
          thrown,
        );
      this.#retry = this.#runtime.clock.setTimeout(() => this.start(), RETRY_MS);
      return;
    }
    this.#retry = undefined;
    for (const channel of this.#channels.values()) channel.registerWithSender();
  }

  /**
   * Without a sender the command is discarded, because `registerWithSender` gives the next sender the current state.
   */
  post(command: SenderCommand): void {
    if (this.#sender?.isLost?.()) {
      this.#sender = undefined;
      this.start();
    }
    this.#sender?.post(command);
  }

  /** Returns a ticket, which is an id to put on a command. The sender's reply to that command goes to `listener`. */
  expect(listener: (reply: SenderDoneReply) => void): number {
    const ticket = this.newId();
    this.#awaited.set(ticket, listener);
    return ticket;
  }

  forget(ticket: number): void {
    this.#awaited.delete(ticket);
  }

  /** Blocks until `test` passes, for at most `ms`. No application code runs meanwhile, so a log call may use this. */
  waitUntil(test: () => boolean, ms: number): boolean {
    const { clock } = this.#runtime;
    for (const end = clock.now() + ms; !test(); this.#sender.wait(Math.min(20, end - clock.now())))
      if (!this.#sender || this.#sender.kind === "inline" || clock.now() >= end) return false;
    return true;
  }

  /** Sends a command and blocks until the reply, for at most `ms`. Returns whether the reply came. */
  call(command: (ticket: number) => SenderCommand, ms: number): boolean {
    let isDone = false;
    const ticket = this.expect(() => {
      isDone = true;
    });
    this.post(command(ticket));
    this.waitUntil(() => {
      this.#sender?.poll();
      return isDone;
    }, ms);
    this.forget(ticket);
    return isDone;
  }

  onReply(reply: SenderReply): void {
    const { errors } = this.#runtime;
    if (reply.type === "done") {
      const listener = this.#awaited.get(reply.ticket);
      this.forget(reply.ticket);
      listener?.(reply);
    } else if (reply.type !== "report") this.#channels.get(reply.channelId)?.onReply(reply);
    // This report skips `onError`, because a record logged by the handler would need yet another export at exit.
    else if (this.#isFinishingAgain) errors.printAlways(reply.text);
    else if (reply.isLoss) errors.reportLoss(reply.text);
    else errors.report(reply.text);
  }

  onLost(cause: unknown): void {
    this.#sender = undefined;
    const cells = isMainThread ? senderCells() : undefined;
    if (cells) Atomics.store(cells, SENDER_CELL.senderId, 0);
    if (!/E[MN]FILE/.test(reasonOf(cause))) this.#lostThreads++;
    this.#retry = this.#runtime.clock.setTimeout(() => this.start(), RETRY_MS);
    this.#runtime.errors.report("the sending thread stopped, and spanlog is restarting it", cause);
  }

  #connect(): SenderHandle {
    const runtime = this.#runtime;
    const cells = senderCells();
    const shared = cells && !isMainThread ? connectToSharedSender(runtime, cells, this) : undefined;
    if (shared) return shared;
    const setup = { senderCells: isMainThread ? cells : undefined, threadId, isRestart: this.#lostThreads > 0 };
    try {
      if (this.#lostThreads < MAX_LOST_THREADS) return startSenderThread(runtime, setup, this);
    } catch (thrown) {
      // Out of file descriptors, the start is retried later. At exit that is too late, so the sender runs inline.
      if (isOutOfDescriptors(thrown) && !runtime.exit.isExiting) throw thrown;
    }
    return startInlineSender(runtime, setup, this);
  }

  readonly #finish = (ending: Ending): void => {
    const channels = [...this.#channels.values()];
    for (const channel of channels) channel.reportDrops();
    const accepted = channels.reduce((sum, channel) => sum + channel.accepted, 0);
    this.#isFinishingAgain = this.#finished?.ending === ending;
    if (!this.#isFinishingAgain || this.#finished?.accepted !== accepted) {
      this.#finished = { ending, accepted };
      const reason = this.#deliverAtExit(ending);
      for (const channel of channels) channel.afterExit(reason);
    }
    this.#isFinishingAgain = false;
  };

  /** Returns the reason why the items that are only in memory are lost, or `undefined` if none are lost. */
  #deliverAtExit({ deadline, cause }: Ending): string | undefined {
    const { clock, exit } = this.#runtime;
    this.#sender?.poll();
    if (this.#sender?.kind === "shared") {
      if (cause === "exit") this.post({ type: "leave" });
      return undefined;
    }
    if (!exit.settings.enabled) return "the process ended, and exit is false; await shutdown() before exiting";
    this.start();
    const wait = this.#sender?.kind === "inline" ? 0 : Math.max(0, deadline - clock.now());
    const isDone = this.call(
      (ticket) => ({ type: "finish", ticket, deadline: clock.epoch() + wait }),
      wait + SENDER_TIMEOUT_MS,
    );
    return isDone
      ? undefined
      : "the process ended, and the sender could not be reached; await shutdown() before exiting, or raise SPANLOG_EXIT_TIMEOUT";
  }
}
