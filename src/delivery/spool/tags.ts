// Several durable processors may share a spool folder. The tag at the end of a file's id says which of them wrote the
// file.

import type { Destination } from "../destination.js";
import { digest } from "./folders.js";

export interface SpoolTag {
  /** A hash of the endpoint. */
  endpoint: string;
  /**
   * A hash of the headers and the query. It is too short to reveal a secret, and long enough to tell two tenants of one
   * endpoint apart.
   */
  headers: string;
  /** The processor's position among the `total` processors that the process has for this folder and signal. */
  index: number;
  total: number;
}

export function destinationTag({ url, socketPath = "", headers }: Destination): Pick<SpoolTag, "endpoint" | "headers"> {
  const { origin, pathname } = new URL(url);
  const base = socketPath + origin + pathname.replace(/\/(v1\/(logs|traces))?$/, "");
  return {
    endpoint: digest(base, 6),
    headers: digest(JSON.stringify([url.split("?")[1], Object.entries(headers).sort()]), 4),
  };
}

export const tagText = ({ endpoint, headers, index, total }: SpoolTag): string =>
  `${endpoint}_${headers}_${index}_${total}`;

export function tagOf(fileId: string): SpoolTag | undefined {
  const [, endpoint, headers = "", index, total] = /-([\da-f]{6})_([\da-f]{4})_(\d+)_(\d+)$/.exec(fileId) ?? [];
  return endpoint ? { endpoint, headers, index: Number(index), total: Number(total) } : undefined;
}

const matchScore = (file: SpoolTag, { endpoint, headers }: SpoolTag): number =>
  file.endpoint !== endpoint ? 0 : file.headers !== headers ? 1 : 2;

/**
 * Returns the index of the processor that should send a file, which is the processor with the file's destination. If
 * there is none, the destination is assumed to have been corrected, and the processor at the same position is chosen,
 * provided that the program still has the same number of processors.
 */
export function recipientIndexOf(file: SpoolTag | undefined, processors: readonly SpoolTag[]): number | undefined {
  if (!file) return 0;
  const best = Math.max(...processors.map((each) => matchScore(file, each)));
  const closest = processors.filter((each) => matchScore(file, each) === best);
  const inPlace = closest.find(({ index }) => index === file.index);
  if (best === 2 || file.total === 1) return (inPlace ?? closest[0])?.index;
  return file.total === processors.length ? (closest.length === 1 ? closest[0] : inPlace)?.index : undefined;
}

export const isSameTag = (file: SpoolTag, processor: SpoolTag): boolean =>
  matchScore(file, processor) === 2 && file.index === processor.index;

export interface SpoolTagProcessor extends Pick<SpoolTag, "endpoint" | "headers"> {
  thread: object;
  /** Increases in the order in which the thread created its processors. */
  id: number;
  isOwn: boolean;
}

/** Assigns an index to each processor. Processors on different threads that have the same destination count as one. */
export function numberTags(processors: readonly SpoolTagProcessor[]): { own: SpoolTag; tags: SpoolTag[] } {
  const threads = [...new Set(processors.map(({ thread }) => thread))];
  const distinct = new Map<string, SpoolTagProcessor>();
  let ownKey = "";
  for (const thread of threads) {
    const seen: string[] = [];
    for (const processor of processors.filter((each) => each.thread === thread).sort((a, b) => a.id - b.id)) {
      const destination = `${processor.endpoint} ${processor.headers}`;
      const key = `${destination} ${seen.filter((other) => other === destination).length}`;
      seen.push(destination);
      distinct.set(key, processor);
      if (processor.isOwn) ownKey = key;
    }
  }
  const tags = [...distinct.values()].map(({ endpoint, headers }, index) => ({
    endpoint,
    headers,
    index,
    total: distinct.size,
  }));
  return { own: tags[[...distinct.keys()].indexOf(ownKey)] as SpoolTag, tags };
}
