// Delivers what the channels hold when the process ends, and spools the rest.
import { monotonic } from "../core/clock.js";
import { type Ending, exitSettings } from "../core/exit.js";
import { Channel } from "./channel.js";
import { collectAnswers, waitForAnswer } from "./sender.js";

/** Short enough to keep back-offs and the spool on time. */
const SLICE_MS = 20;

export function deliverAtExit({ deadline }: Ending): void {
  const channels = [...Channel.open];
  if (!exitSettings.enabled) {
    for (const channel of channels) channel.abandon();
    return;
  }
  for (const channel of channels) channel.hurry();
  while (monotonic() < deadline) {
    collectAnswers();
    for (const channel of channels) channel.pump();
    if (channels.every((channel) => channel.settled || channel.pausedUntil >= deadline)) break;
    if (!waitForAnswer(Math.min(SLICE_MS, deadline - monotonic()))) break;
  }
  for (const channel of channels) channel.close();
}
