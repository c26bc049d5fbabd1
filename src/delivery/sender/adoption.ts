// Decides which of the files that no running process owns a lane takes over.

import { shownDestination } from "../destination.js";
import type { LaneSettings } from "../handoff/messages.js";
import type { Tag } from "../spool/tags.js";
import { heirOf, isExactly, tagOf } from "../spool/tags.js";
import type { Queue } from "./queue.js";

export interface Adopter {
  readonly settings: LaneSettings;
  readonly queue: Queue;
  warnOnce(text: string): void;
}

/**
 * `tags` are those of the processors for this folder and signal, and `own` is one of them. Until the program
 * `hasStarted` it may make more of them, so the lane takes only what is plainly its own.
 */
export function adoptFiles(
  { settings, queue, warnOnce }: Adopter,
  own: Tag,
  tags: readonly Tag[],
  hasStarted: boolean,
): void {
  const { spool, destination } = settings;
  for (const file of queue.spool.listOrphans()) {
    const tag = tagOf(file.id);
    const isOwn = spool?.onlyFiles || queue.spool.hasReleased(file) || (tag ? isExactly(tag, own) : own.index === 0);
    const isInherited = hasStarted && !spool?.isProvisional && heirOf(tag, tags) === own.index;
    if (!(isOwn || isInherited) || !queue.adopt(file) || isOwn || tag?.endpoint === own.endpoint) continue;
    const origin = shownDestination({ ...destination, url: new URL(destination.url).origin });
    warnOnce(`the data in ${file.folder} was meant for another endpoint, and now goes to ${origin}`);
  }
}
