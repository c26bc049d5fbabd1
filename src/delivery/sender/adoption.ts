// Tags a lane's spool files, and decides which of the files that no running process owns it takes over.

import type { Clock } from "../../util/clock.js";
import { shownDestination } from "../destination.js";
import type { Tag } from "../spool/tags.js";
import { destinationTag, heirOf, isExactly, numberTags, tagOf, tagText } from "../spool/tags.js";
import type { Lane, LaneHost } from "./lane.js";

/** By then a program has made all its processors and settings: one that has logged something, and any other. */
const START_MS = { logging: 250, silent: 5000 };

export class Adoption {
  destinationTag: Pick<Tag, "endpoint" | "headers">;
  readonly #lane: Lane;
  readonly #host: LaneHost;
  readonly #clock: Clock;
  /** When the lane opened. It is `undefined` once it may take over files that were meant for another destination. */
  #openedAt: number | undefined;
  /** The most processors that it has seen beside it. Those that close first must not change its tag. */
  #total = 0;

  constructor(lane: Lane, host: LaneHost) {
    this.#lane = lane;
    this.#host = host;
    this.#clock = host.clock;
    this.destinationTag = destinationTag(lane.settings.destination);
  }

  /** Whether the program may still make more processors, so that the lane takes only what is plainly its own. */
  get isStarting(): boolean {
    return this.#openedAt !== undefined;
  }

  isStartOver(hasLogged: boolean): boolean {
    return (
      this.#openedAt !== undefined && this.#clock.now() - this.#openedAt >= START_MS[hasLogged ? "logging" : "silent"]
    );
  }

  noteOpen(isStarting: boolean): void {
    this.#openedAt = isStarting ? this.#clock.now() : undefined;
    this.#retagAll();
  }

  noteSettings(): void {
    this.destinationTag = destinationTag(this.#lane.settings.destination);
    this.#total = 0;
    this.#retagAll();
  }

  adoptFiles(endsStart: boolean): void {
    if (endsStart) this.#openedAt = undefined;
    const { queue, settings } = this.#lane;
    const { spool, destination } = settings;
    const { own, tags } = this.#retag();
    for (const file of queue.spool.listOrphans()) {
      const tag = tagOf(file.id);
      const isOwn = spool?.onlyFiles || queue.spool.hasReleased(file) || (tag ? isExactly(tag, own) : own.index === 0);
      const isInherited = !this.isStarting && !spool?.isProvisional && heirOf(tag, tags) === own.index;
      if (!(isOwn || isInherited) || !queue.adopt(file) || isOwn || tag?.endpoint === own.endpoint) continue;
      const origin = shownDestination({ ...destination, url: new URL(destination.url).origin });
      this.#host.warnOnce(`the data in ${file.folder} was meant for another endpoint, and now goes to ${origin}`);
    }
  }

  #retagAll(): void {
    for (const lane of this.#host.lanes) lane.adoption.#retag();
  }

  /** A processor that has no folder yet may turn out to have this one. */
  #retag(): { own: Tag; tags: Tag[] } {
    const self = this.#lane;
    const folder = self.settings.spool?.folder;
    const processors = [...new Set([...this.#host.lanes, self])]
      .filter(({ signal, settings }) => signal === self.signal && (settings.spool?.folder ?? folder) === folder)
      .map((lane) => ({ ...lane.adoption.destinationTag, thread: lane.client, id: lane.id, isOwn: lane === self }));
    const { own, tags } = numberTags(processors);
    if (own.total >= this.#total) [self.queue.spool.tag, this.#total] = [tagText(own), own.total];
    return { own, tags };
  }
}
