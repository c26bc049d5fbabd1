// The messages between application threads and the sender. Items and counts go through shared memory instead.

import type { Destination } from "../destination.js";
import type { BatchSettings, QueueSettings } from "../settings.js";
import type { SpoolLocation } from "../spool/folders.js";
import type { NetworkSettings } from "../transport/network-settings.js";
import type { RequestOutcome } from "../transport/outcome.js";

export interface SenderChannelSettings {
  destination: Destination;
  /** Whether some of the headers come from a function. */
  hasHeaderFunction: boolean;
  queue: Omit<QueueSettings, "spool">;
  batch: BatchSettings;
  spool: SpoolLocation | undefined;
}

/** The request settings that only the application thread knows, and that may change over time. */
export interface ExportConnectionSettings {
  headers: Record<string, string>;
  network: NetworkSettings;
}

export interface ResourceEntry {
  id: number;
  bytes: Uint8Array;
  /** Whether a resource detector is still running. The completed resource is then sent again with the same id. */
  isPending: boolean;
}

export interface SenderChannelSetup {
  settings: SenderChannelSettings;
  connectionSettings: ExportConnectionSettings | undefined;
  sharedStats: SharedArrayBuffer;
  chunks: SharedArrayBuffer[];
  resources: ResourceEntry[];
}

/** A `ticket` is an id that the sender returns in its `done` reply. */
export type ChannelCommand =
  | { type: "configure"; settings: SenderChannelSettings; connectionSettings: ExportConnectionSettings | undefined }
  /** `connectionSettings` is `undefined` if the header function gave no result. */
  | { type: "connectionSettings"; connectionSettings: ExportConnectionSettings | undefined }
  | { type: "chunk"; memory: SharedArrayBuffer }
  | { type: "resource"; resource: ResourceEntry }
  | { type: "wake"; isChunkFull: boolean }
  /**
   * Without a ticket the sender does not reply, and does not shorten a backoff. `isLast` means that a `close` follows.
   */
  | { type: "flush"; ticket?: number; isLast?: boolean }
  /**
   * Names a spool file with copies of the first items. The thread that wrote the file may hang, so the sender deletes
   * it.
   */
  | { type: "startupFile"; path: string }
  | { type: "forget"; ticket: number }
  | { type: "close"; ticket: number; when: "now" | "ifSettled" | "forGood" }
  /** Counts items that were dropped before they reached shared memory. */
  | { type: "dropped"; count: number };

export type SenderCommand =
  | (ChannelCommand & { channelId: number })
  | { type: "open"; channelId: number; setup: SenderChannelSetup }
  | { type: "lostLines"; count: number }
  /** Delivers until `deadline`, in milliseconds since the epoch, and then closes every channel. */
  | { type: "finish"; ticket: number; deadline: number }
  /** The application thread is ending. Its channels keep sending until they are empty. */
  | { type: "leave" }
  | { type: "probe"; ticket: number; destination: Destination; access: ExportConnectionSettings; request: Uint8Array };

export interface SenderReport {
  text: string;
  /** Whether the text has a count of lost items. Such a report is never suppressed. */
  isLoss: boolean;
}

export type SenderReply =
  | { type: "done"; ticket: number; outcome?: RequestOutcome }
  /**
   * `repliesReceived` counts the settings that the sender has received. If more were sent, new ones are already on the
   * way.
   */
  | { type: "needConnectionSettings"; channelId: number; repliesReceived: number }
  /** The receiver gave a response that a retry is unlikely to change soon. */
  | { type: "refused"; channelId: number; reason: string }
  | ({ type: "report"; serial?: number } & SenderReport);

/**
 * The cells that a worker thread shares with the sender. `reported` is the serial number of the last report handled.
 */
export const CLIENT_CELL = { activity: 0, reported: 1 } as const;

/** A worker thread's first message to the process's sender. */
export interface WorkerHandshake {
  channelName: string;
  cells: Int32Array;
  /** The kernel's id of the worker thread, where available. */
  osThreadId: number | undefined;
}

export interface SenderSetup {
  /** The shared memory in which the process-wide sender publishes its thread id. */
  senderCells: Int32Array | undefined;
  /** The id of the worker thread whose end also ends the sender, or 0 for the main thread. */
  threadId: number;
  /** Whether this sender replaces one that stopped, whose spool files still name this process as their owner. */
  isRestart: boolean;
}

export const handshakeChannelName = (senderId: number): string => `spanlog.sender.${senderId}`;
