// The three ways for an application thread to reach a sender: start a thread, share the main thread's sender, or run
// the sender inline.

import { closeSync, openSync } from "node:fs";
import { devNull } from "node:os";
import { BroadcastChannel, type MessagePort, receiveMessageOnPort, threadId } from "node:worker_threads";
import { ROOT_CONTEXT } from "@opentelemetry/api";
import { SUPPRESS_TRACING } from "../compat/otel-context.js";
import { HelperThread } from "../process/helper-thread.js";
import { currentOwner } from "../process/owner.js";
import type { DeliveryRuntime } from "./delivery-runtime.js";
import type { SenderCommand, SenderReply, SenderSetup, WorkerHandshake } from "./handoff/messages.js";
import { CLIENT_CELL, handshakeChannelName } from "./handoff/messages.js";
import loadSender from "./load-sender.cjs";
import type * as Local from "./sender/sender.js";
import { source } from "./sender/sender.source.js";
import { SENDER_CELL } from "./sender-cells.js";
import { isOutOfDescriptors } from "./spool/segment.js";

export interface SenderHandle {
  /**
   * `own`: this thread started the sender thread. `shared`: the main thread did. `inline`: the sender runs on this
   * thread.
   */
  readonly kind: "own" | "shared" | "inline";
  post(command: SenderCommand): void;
  /** Handles the replies that have arrived. */
  poll(): void;
  /** Blocks until the sender shows activity, for at most `ms`. Replies are not handled. */
  wait(ms: number): void;
  isLost?(): boolean;
}

export interface SenderHandleListener {
  onReply(reply: SenderReply): void;
  onLost(cause: unknown): void;
}

/**
 * Runs `work` in an empty context with tracing suppressed. Export requests are then not traced, and the exporter keeps
 * no reference to the application's request that happened to start it.
 */
export function outsideAnyTrace<T>({ scopes }: DeliveryRuntime, work: () => T): T {
  return scopes.inContext(ROOT_CONTEXT.setValue(SUPPRESS_TRACING, true), work);
}

/**
 * Throws if few file descriptors are free. A thread needs several for its event loop, and Node may abort if it gets
 * only some of them.
 */
function checkDescriptors(): void {
  const open: number[] = [];
  try {
    while (open.length < 8) open.push(openSync(devNull, "r"));
  } catch (thrown) {
    if (isOutOfDescriptors(thrown)) throw thrown;
  } finally {
    for (const descriptor of open) closeSync(descriptor);
  }
}

/** Throws where threads are not allowed, and while no file descriptor is free. */
export function startSenderThread(
  runtime: DeliveryRuntime,
  setup: SenderSetup,
  events: SenderHandleListener,
): SenderHandle {
  checkDescriptors();
  // Without this environment variable, the default certificates that the thread lists would differ from those it
  // trusts.
  const { NODE_EXTRA_CA_CERTS = "" } = process.env;
  const options = { env: { NODE_EXTRA_CA_CERTS }, resourceLimits: { maxYoungGenerationSizeMb: 8 } };
  const thread = outsideAnyTrace(
    runtime,
    () => new HelperThread<SenderSetup, SenderCommand, SenderReply>(source, setup, events, options),
  );
  return {
    kind: "own",
    post: (command) => thread.post(command),
    poll: () => void thread.poll(),
    wait: (ms) => thread.waitForActivity(ms),
  };
}

/** How long a worker waits for the main thread to start the sender. A blocked main thread cannot start it. */
const MAIN_THREAD_TIMEOUT_MS = 1000;

/** Connects a worker thread to the main thread's sender. Returns `undefined` if that sender is not ready in time. */
export function connectToSharedSender(
  runtime: DeliveryRuntime,
  senderCells: Int32Array,
  events: SenderHandleListener,
): SenderHandle | undefined {
  Atomics.compareExchange(senderCells, SENDER_CELL.wanted, 0, Math.min(runtime.exit.settings.timeout, 2 ** 30) + 1);
  Atomics.notify(senderCells, SENDER_CELL.wanted);
  Atomics.wait(senderCells, SENDER_CELL.senderId, 0, MAIN_THREAD_TIMEOUT_MS);
  const senderId = Atomics.load(senderCells, SENDER_CELL.senderId);
  if (senderId <= 0) return undefined;

  const channelName = `${handshakeChannelName(senderId)}.${threadId}.${Math.random()}`;
  const channel = outsideAnyTrace(runtime, () => new BroadcastChannel(channelName));
  const cells = new Int32Array(new SharedArrayBuffer(8));
  const { id, isThread } = currentOwner();
  const handshakeChannel = new BroadcastChannel(handshakeChannelName(senderId));
  handshakeChannel.postMessage({ channelName, cells, osThreadId: isThread ? id : undefined } satisfies WorkerHandshake);
  handshakeChannel.close();
  // A BroadcastChannel message reaches only the ends that are already open, so wait for the sender to open its end.
  if (Atomics.wait(cells, CLIENT_CELL.activity, 0, 5 * MAIN_THREAD_TIMEOUT_MS) === "timed-out") {
    channel.close();
    return undefined;
  }
  const receive = (reply: SenderReply): void => {
    const serial = reply.type === "report" ? reply.serial : undefined;
    if (serial === undefined || Atomics.compareExchange(cells, CLIENT_CELL.reported, serial - 1, serial) === serial - 1)
      events.onReply(reply);
  };
  channel.onmessage = (event) => receive((event as { data: SenderReply }).data);
  channel.unref();
  let seen = 0;
  return {
    kind: "shared",
    post: (command) => channel.postMessage(command),
    poll() {
      const port = channel as unknown as MessagePort;
      for (let next = receiveMessageOnPort(port); next; next = receiveMessageOnPort(port))
        receive(next.message as SenderReply);
    },
    wait(ms) {
      Atomics.wait(cells, CLIENT_CELL.activity, seen, ms);
      seen = Atomics.load(cells, CLIENT_CELL.activity);
    },
    isLost: () => Atomics.load(senderCells, SENDER_CELL.senderId) !== senderId,
  };
}

/**
 * Runs the sender on this thread. Replies are deferred, so that an error handler that logs never re-enters the sender.
 */
export function startInlineSender(
  runtime: DeliveryRuntime,
  setup: SenderSetup,
  events: SenderHandleListener,
): SenderHandle {
  const { Sender } = loadSender() as typeof Local;
  const replies: SenderReply[] = [];
  const poll = (): void => {
    for (let reply = replies.shift(); reply; reply = replies.shift()) events.onReply(reply);
  };
  const port = {
    reply(reply: SenderReply): void {
      if (replies.push(reply) === 1) runtime.clock.setImmediate(poll, true);
    },
    noteActivity(): void {},
  };
  const sender = outsideAnyTrace(runtime, () => new Sender(runtime.clock, port, setup));
  return {
    kind: "inline",
    post: (command) => outsideAnyTrace(runtime, () => sender.handle(sender.mainClient, command)),
    poll,
    wait(): void {},
  };
}
