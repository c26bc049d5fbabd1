// The sender's thread. It serves the thread that started it, and if that is the main thread, the worker threads too.

import { BroadcastChannel, type MessagePort, receiveMessageOnPort, threadId } from "node:worker_threads";
import { connectToOwner } from "../../process/helper-thread.js";
import { systemClock } from "../../util/clock.js";
import type { Command, Hello, Reply, SenderSetup } from "../handoff/messages.js";
import { CLIENT_CELL, inboxName } from "../handoff/messages.js";
import { HOST_CELL } from "../host-cells.js";
import { Sender } from "./sender.js";

const owner = connectToOwner<SenderSetup, Command, Reply>();
const sender = new Sender(systemClock, owner, owner.data);
/** For each worker thread, a function that handles the commands that wait. */
const readers = new Set<() => void>();

function serveWorker({ channelName, cells, systemId }: Hello): void {
  const channel = new BroadcastChannel(channelName);
  const noteActivity = (): void => {
    Atomics.add(cells, CLIENT_CELL.activity, 1);
    Atomics.notify(cells, CLIENT_CELL.activity);
  };
  const readWaiting = (): void => {
    while (!client.isGone) {
      const next = receiveMessageOnPort(channel as unknown as MessagePort);
      if (!next) return;
      sender.handle(client, next.message as Command);
    }
  };
  const port = {
    noteActivity,
    reply(reply: Reply): void {
      channel.postMessage(reply);
      noteActivity();
    },
    close(): void {
      readers.delete(readWaiting);
      channel.close();
    },
  };
  const client = sender.addWorker(port, { cells, systemId });
  readers.add(readWaiting);
  channel.onmessage = (event) => sender.handle(client, (event as { data: Command }).data);
  noteActivity();
}

owner.onRequest((command) => {
  // What a worker said before an exit or a flush began may still wait in its own channel.
  if (command.type === "finish" || command.type === "flush") for (const readWaiting of readers) readWaiting();
  sender.handle(sender.mainClient, command);
});

const { hostCells } = owner.data;
if (hostCells) {
  new BroadcastChannel(inboxName(threadId)).onmessage = (event) => serveWorker((event as { data: Hello }).data);
  Atomics.store(hostCells, HOST_CELL.senderId, threadId);
  Atomics.notify(hostCells, HOST_CELL.senderId);
}
