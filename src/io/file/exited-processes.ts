// Applies `maxFiles` and `maxAge` to the files that exited processes left behind under a path with `{pid}` in it.

import fs from "node:fs";
import { extname, join, parse, sep } from "node:path";
import { isAlive } from "../../process/owner.js";
import { attempt } from "../../util/attempt.js";
import type { RotationSettings } from "../types.js";
import { errorCodeOf } from "../types.js";

const STAMPS = {
  day: "_\\d{4}-\\d\\d-\\d\\d",
  hour: "_\\d{4}-\\d\\d-\\d\\d_\\d\\d",
  minute: "_\\d{4}-\\d\\d-\\d\\d_\\d\\d-\\d\\d",
};

/** Converts part of a path template to the source of a regular expression, whose groups capture the process ids. */
const regexSourceOf = (pathTemplate: string): string =>
  pathTemplate
    .split(/(\{pid\}|\{thread\})/)
    .map((part) => (part === "{pid}" ? "([1-9]\\d{0,8})" : part === "{thread}" ? "\\d+" : part.replace(/\W/g, "\\$&")))
    .join("");

/** Matches the names of the live file and the archives. */
function filePattern(name: string, { schedule }: RotationSettings): RegExp {
  const extension = name.endsWith(".") ? "" : extname(name);
  const stem = regexSourceOf(name.slice(0, name.length - extension.length));
  return new RegExp(
    `^${stem}${schedule ? STAMPS[schedule.stamp] : ""}(?:\\.[1-9]\\d*)?${regexSourceOf(extension)}(?:\\.gz)?$`,
  );
}

function findFiles(folder: string, [part, ...rest]: string[], rotation: RotationSettings): string[] {
  if (part === undefined) return [];
  if (rest.length > 0 && !/\{(pid|thread)\}/.test(part)) return findFiles(join(folder, part), rest, rotation);
  const pattern = rest.length > 0 ? new RegExp(`^${regexSourceOf(part)}$`) : filePattern(part, rotation);
  return (attempt(() => fs.readdirSync(folder, { withFileTypes: true })) ?? []).flatMap((entry) => {
    const pids = pattern.exec(entry.name)?.slice(1);
    if (!pids || pids.some((pid) => isAlive(Number(pid)))) return [];
    const path = join(folder, entry.name);
    if (rest.length > 0) return entry.isDirectory() ? findFiles(path, rest, rotation) : [];
    return entry.isFile() ? [path] : [];
  });
}

/** The files of all exited processes count as one more set of archives. `pathTemplate` is an absolute path. */
export function pruneFilesOfExitedProcesses(pathTemplate: string, rotation: RotationSettings, now: number): void {
  const { maxFiles, maxAge } = rotation;
  if (maxFiles === Number.POSITIVE_INFINITY && maxAge === Number.POSITIVE_INFINITY) return;
  const { root } = parse(pathTemplate);
  const files = findFiles(root, pathTemplate.slice(root.length).split(sep), rotation)
    .flatMap((path) => attempt(() => ({ path, writtenAt: fs.statSync(path).mtimeMs })) ?? [])
    .sort((a, b) => b.writtenAt - a.writtenAt);
  let failure: unknown;
  for (const [index, { path, writtenAt }] of files.entries()) {
    try {
      if (index >= maxFiles || now - writtenAt > maxAge) fs.unlinkSync(path);
    } catch (thrown) {
      if (errorCodeOf(thrown) !== "ENOENT") failure ??= thrown;
    }
  }
  if (failure) throw failure;
}
