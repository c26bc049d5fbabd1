// Lists the contents of a spool without changing it, for `spanlog doctor` and `spanlog drain`.

import { closeSync, existsSync, openSync, readdirSync } from "node:fs";
import { join } from "node:path";
import { attempt } from "../../util/attempt.js";
import type { SpoolSettings } from "../settings.js";
import type { SpoolFile } from "./files.js";
import { isLive, isUnreadable, listFiles, pathOf, sizeOf } from "./files.js";
import { fallbackRoot, isOwnFolder } from "./folders.js";
import { FrameScanner, windowOn } from "./format.js";

export interface SurveyedFile extends SpoolFile {
  bytes: number;
  /** The number of unsent log records or spans in the file. */
  count: number;
  /** The creation time of the oldest unsent item, in milliseconds since the epoch. */
  oldestTime: number;
  /** The number of bytes that belong to no batch. */
  damaged: number;
  isLive: boolean;
}

export interface FolderSurvey {
  folder: string;
  files: SurveyedFile[];
  /** Whether this user cannot read the folder or one of its files. */
  isUnreadable: boolean;
}

function surveyFile(file: SpoolFile): SurveyedFile | undefined {
  const bytes = sizeOf(file);
  const descriptor = attempt(() => openSync(pathOf(file), "r"));
  if (descriptor === undefined) return undefined;
  try {
    const scanner = new FrameScanner(windowOn(descriptor, bytes), 0, bytes);
    let [count, oldestTime] = [0, Number.POSITIVE_INFINITY];
    for (let frame = scanner.next(); frame; frame = scanner.next()) {
      count += frame.count;
      oldestTime = Math.min(oldestTime, frame.time);
    }
    return { ...file, bytes, count, oldestTime, damaged: scanner.damaged, isLive: isLive(file) };
  } catch {
    return undefined;
  } finally {
    closeSync(descriptor);
  }
}

function surveyFolder(folder: string): FolderSurvey {
  const survey: FolderSurvey = { folder, files: [], isUnreadable: existsSync(folder) && isUnreadable(folder) };
  for (const file of listFiles(folder)) {
    const surveyed = surveyFile(file);
    if (surveyed) survey.files.push(surveyed);
    else survey.isUnreadable ||= existsSync(pathOf(file));
  }
  return survey;
}

/** Scans the root and each folder in it. For the default root, the fallback in the temporary folder is scanned too. */
export function surveySpool({ root, shared }: Pick<SpoolSettings, "root" | "shared">): FolderSurvey[] {
  const roots = shared && isOwnFolder(fallbackRoot(root)) ? [root, fallbackRoot(root)] : [root];
  return roots
    .flatMap((each) => [each, ...(attempt(() => readdirSync(each)) ?? []).map((name) => join(each, name))])
    .map(surveyFolder)
    .filter((survey) => survey.files.length > 0 || survey.isUnreadable);
}

export const countIn = (files: readonly SurveyedFile[]): number => files.reduce((sum, { count }) => sum + count, 0);
