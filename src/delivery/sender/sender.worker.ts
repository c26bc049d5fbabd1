// The entry point of the sender thread. It serves the thread that started it, and also all worker threads if that is
// the main thread.

import { BroadcastChannel, type MessagePort, receiveMessageOnPort, threadId } from "node:worker_threads";
import { connectToOwner } from "../../process/helper-thread.js";
import { systemClock } from "../../util/clock.js";
import type { SenderCommand, SenderReply, SenderSetup, WorkerHandshake } from "../handoff/messages.js";
import { CLIENT_CELL, handshakeChannelName } from "../handoff/messages.js";
import { SENDER_CELL } from "../sender-cells.js";
import { Sender } from "./sender.js";

const owner = connectToOwner<SenderSetup, SenderCommand, SenderReply>();
const sender = new Sender(systemClock, owner, owner.data);
/** One function per worker thread, which handles that worker's pending commands. */
const readers = new Set<() => void>();

function serveWorker({ channelName, cells, osThreadId }: WorkerHandshake): void {
  const channel = new BroadcastChannel(channelName);
  const noteActivity = (): void => {
    Atomics.add(cells, CLIENT_CELL.activity, 1);
    Atomics.notify(cells, CLIENT_CELL.activity);
  };
  const readWaiting = (): void => {
    while (!client.isGone) {
      const next = receiveMessageOnPort(channel as unknown as MessagePort);
      if (!next) return;
      sender.handle(client, next.message as SenderCommand);
    }
  };
  const port = {
    noteActivity,
    reply(reply: SenderReply): void {
      channel.postMessage(reply);
      noteActivity();
    },
    close(): void {
      readers.delete(readWaiting);
      channel.close();
    },
  };
  const client = sender.addWorker(port, { cells, osThreadId });
  readers.add(readWaiting);
  channel.onmessage = (event) => sender.handle(client, (event as { data: SenderCommand }).data);
  noteActivity();
}

owner.onRequest((command) => {
  // Commands that a worker sent before this exit or flush may still be unread in its BroadcastChannel.
  if (command.type === "finish" || command.type === "flush") for (const readWaiting of readers) readWaiting();
  sender.handle(sender.mainClient, command);
});

const { senderCells } = owner.data;
if (senderCells) {
  new BroadcastChannel(handshakeChannelName(threadId)).onmessage = (event) =>
    serveWorker((event as { data: WorkerHandshake }).data);
  Atomics.store(senderCells, SENDER_CELL.senderId, threadId);
  Atomics.notify(senderCells, SENDER_CELL.senderId);
}
