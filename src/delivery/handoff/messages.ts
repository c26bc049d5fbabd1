// What application threads and the sender say to each other. Items and figures go through shared memory instead.

import type { Destination } from "../destination.js";
import type { BatchSettings, QueueSettings } from "../settings.js";
import type { SpoolPlace } from "../spool/folders.js";
import type { NetworkSettings } from "../transport/network-settings.js";
import type { Outcome } from "../transport/outcome.js";

export interface SenderChannelSettings {
  destination: Destination;
  /** Whether some of the headers come from a function. */
  hasHeaderFunction: boolean;
  queue: Omit<QueueSettings, "spool">;
  batch: BatchSettings;
  spool: SpoolPlace | undefined;
}

/** What a request needs that only the application thread knows, and that may change. */
export interface ExportConnectionSettings {
  headers: Record<string, string>;
  network: NetworkSettings;
}

export interface ResourceEntry {
  id: number;
  bytes: Uint8Array;
  /** Whether a detector has yet to answer. The same id then comes again. */
  isPending: boolean;
}

export interface SenderChannelSetup {
  settings: SenderChannelSettings;
  connectionSettings: ExportConnectionSettings | undefined;
  sharedStats: SharedArrayBuffer;
  chunks: SharedArrayBuffer[];
  resources: ResourceEntry[];
}

/** A `ticket` comes back in a `done` reply. */
export type ChannelCommand =
  | { type: "configure"; settings: SenderChannelSettings; connectionSettings: ExportConnectionSettings | undefined }
  /** It has no `connectionSettings` if the function for the headers gave none. */
  | { type: "connectionSettings"; connectionSettings: ExportConnectionSettings | undefined }
  | { type: "chunk"; memory: SharedArrayBuffer }
  | { type: "resource"; resource: ResourceEntry }
  | { type: "wake"; isChunkFull: boolean }
  /** Without a ticket nobody waits, and a back-off is not cut short. `isLast` comes before a `close`. */
  | { type: "flush"; ticket?: number; isLast?: boolean }
  /** Names a file with copies of the first items. The thread that wrote it may hang, so the sender deletes it. */
  | { type: "startupFile"; path: string }
  | { type: "forget"; ticket: number }
  | { type: "close"; ticket: number; when: "now" | "ifSettled" | "forGood" }
  /** Counts items that never reached the chunks. */
  | { type: "dropped"; count: number };

export type SenderCommand =
  | (ChannelCommand & { channelId: number })
  | { type: "open"; channelId: number; setup: SenderChannelSetup }
  | { type: "lostLines"; count: number }
  /** Delivers until `deadline`, in milliseconds since the epoch, and then closes every lane. */
  | { type: "finish"; ticket: number; deadline: number }
  /** The thread is ending. Its lanes go on until they are empty. */
  | { type: "leave" }
  | { type: "probe"; ticket: number; destination: Destination; access: ExportConnectionSettings; request: Uint8Array };

export interface SenderReport {
  text: string;
  /** Whether it holds a count of lost items, and so must never be left out. */
  isLoss: boolean;
}

export type SenderReply =
  | { type: "done"; ticket: number; outcome?: Outcome }
  /** `repliesReceived` is how many the sender has had. If more were sent, the question has crossed one of them. */
  | { type: "needConnectionSettings"; channelId: number; repliesReceived: number }
  /** The receiver has answered in a way that no retry is likely to change soon. */
  | { type: "refused"; channelId: number; reason: string }
  | ({ type: "report"; serial?: number } & SenderReport);

/** The cells that a worker thread shares with the sender. `reported` is the serial of the last report that was shown. */
export const CLIENT_CELL = { activity: 0, reported: 1 } as const;

/** A worker thread's first message to the process's sender. */
export interface WorkerHandshake {
  channelName: string;
  cells: Int32Array;
  /** The kernel's id of the thread, where there is one. */
  osThreadId: number | undefined;
}

export interface SenderSetup {
  /** The cells in which the sender of the whole process announces itself. */
  senderCells: Int32Array | undefined;
  /** The worker thread that the sender ends with, or 0. */
  threadId: number;
  /** Whether it replaces a sender that was lost, whose spool files still bear this process's name. */
  isRestart: boolean;
}

export const handshakeChannelName = (senderId: number): string => `spanlog.sender.${senderId}`;
