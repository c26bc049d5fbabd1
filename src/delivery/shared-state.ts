// What all channels of one runtime share.

import type { Ending } from "../process/exit.js";
import { BufferPool } from "./buffer-pool.js";
import type { DeliveryRuntime } from "./delivery-runtime.js";
import type { QueueGroup } from "./queue.js";
import { Sender } from "./sender.js";
import type { SpoolFolders } from "./spool/spool.js";

/** Short enough to keep back-offs and the spool on time. */
const SLICE_MS = 20;

export interface OpenChannel {
  readonly settled: boolean;
  readonly pausedUntil: number;
  hurry(): void;
  pump(): void;
  close(): void;
  abandon(): void;
}

export class SharedDeliveryState {
  readonly runtime: DeliveryRuntime;
  readonly sender: Sender;
  readonly channels = new Set<OpenChannel>();
  readonly queues: QueueGroup = { active: new Set(), buffers: new BufferPool() };
  readonly folders: SpoolFolders = { usage: new Map(), warned: new Set() };
  /** Queues a record about the drops since the last one, if log records are exported. */
  reportDropsToBackend: (() => void) | undefined;

  private constructor(runtime: DeliveryRuntime) {
    this.runtime = runtime;
    this.sender = new Sender(runtime.scopes);
  }

  static of(runtime: DeliveryRuntime): SharedDeliveryState {
    runtime.durable ??= new SharedDeliveryState(runtime);
    return runtime.durable as SharedDeliveryState;
  }

  /** Delivers what the channels hold when the process ends, and spools the rest. */
  readonly deliverAtExit = ({ deadline }: Ending): void => {
    const { clock, exit } = this.runtime;
    if (this.channels.size > 0) this.reportDropsToBackend?.();
    const channels = [...this.channels];
    if (!exit.settings.enabled) {
      for (const channel of channels) channel.abandon();
      return;
    }
    for (const channel of channels) channel.hurry();
    while (clock.now() < deadline) {
      for (const channel of channels) channel.pump();
      if (channels.every((channel) => channel.settled || channel.pausedUntil >= deadline)) break;
      if (!this.sender.waitForAnswer(Math.min(SLICE_MS, deadline - clock.now()))) break;
    }
    for (const channel of channels) channel.close();
  };
}
