// Tags a channel's spool files, and decides which unowned files the channel recovers. A file is unowned if no running
// process is sending it.

import type { Clock } from "../../util/clock.js";
import { displayDestination } from "../destination.js";
import type { SpoolTag } from "../spool/tags.js";
import { destinationTag, isSameTag, numberTags, recipientIndexOf, tagOf, tagText } from "../spool/tags.js";
import type { SenderChannel, SenderChannelHost } from "./sender-channel.js";

/**
 * After this time a program is assumed to have created all its processors and settings. The time is shorter once the
 * program has logged something.
 */
const STARTUP_MS = { logging: 250, silent: 5000 };

export class SpoolRecovery {
  destinationTag: Pick<SpoolTag, "endpoint" | "headers">;
  readonly #channel: SenderChannel;
  readonly #host: SenderChannelHost;
  readonly #clock: Clock;
  /**
   * When the channel opened. This becomes `undefined` once the channel may recover files meant for another destination.
   */
  #openedAt: number | undefined;
  /**
   * The largest number of processors seen for this folder and signal. Processors that close first must not change the
   * tag.
   */
  #total = 0;

  constructor(channel: SenderChannel, host: SenderChannelHost) {
    this.#channel = channel;
    this.#host = host;
    this.#clock = host.clock;
    this.destinationTag = destinationTag(channel.settings.destination);
  }

  /**
   * Whether the program may still create more processors. Until then the channel recovers only files with exactly its
   * tag.
   */
  get isStarting(): boolean {
    return this.#openedAt !== undefined;
  }

  hasStartupEnded(hasLogged: boolean): boolean {
    return (
      this.#openedAt !== undefined && this.#clock.now() - this.#openedAt >= STARTUP_MS[hasLogged ? "logging" : "silent"]
    );
  }

  noteOpen(isStarting: boolean): void {
    this.#openedAt = isStarting ? this.#clock.now() : undefined;
    this.#updateAllTags();
  }

  noteSettings(): void {
    this.destinationTag = destinationTag(this.#channel.settings.destination);
    this.#total = 0;
    this.#updateAllTags();
  }

  claimFiles(endsStartup: boolean): void {
    if (endsStartup) this.#openedAt = undefined;
    const { queue, settings } = this.#channel;
    const { spool, destination } = settings;
    const { own, tags } = this.#updateTag();
    for (const file of queue.spool.listUnownedFiles()) {
      const tag = tagOf(file.id);
      const isOwn = spool?.onlyFiles || queue.spool.hasReleased(file) || (tag ? isSameTag(tag, own) : own.index === 0);
      const isReassigned = !this.isStarting && !spool?.isProvisional && recipientIndexOf(tag, tags) === own.index;
      if (!(isOwn || isReassigned) || !queue.claim(file) || isOwn || tag?.endpoint === own.endpoint) continue;
      const origin = displayDestination({ ...destination, url: new URL(destination.url).origin });
      this.#host.warnOnce(
        `the data in ${file.folder} was meant for another endpoint, and now goes to ${origin}; give programs with different endpoints their own OTEL_SERVICE_NAME or SPANLOG_SPOOL_DIR`,
      );
    }
  }

  #updateAllTags(): void {
    for (const channel of this.#host.channels) channel.recovery.#updateTag();
  }

  /** Processors that have no folder yet are counted too, because they may turn out to use this folder. */
  #updateTag(): { own: SpoolTag; tags: SpoolTag[] } {
    const self = this.#channel;
    const folder = self.settings.spool?.folder;
    const processors = [...new Set([...this.#host.channels, self])]
      .filter(({ signal, settings }) => signal === self.signal && (settings.spool?.folder ?? folder) === folder)
      .map((channel) => ({
        ...channel.recovery.destinationTag,
        thread: channel.client,
        id: channel.id,
        isOwn: channel === self,
      }));
    const { own, tags } = numberTags(processors);
    if (own.total >= this.#total) [self.queue.spool.tag, this.#total] = [tagText(own), own.total];
    return { own, tags };
  }
}
