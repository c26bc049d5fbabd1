// Names, lists, renames and deletes the files of a rotating sink. Files with other names are never touched.
import fs from "node:fs";
import { basename, dirname, extname, join } from "node:path";
import { errorCodeOf, type RotationSettings } from "../types.js";
import { localClock, periodOf, stampOf } from "./schedule.js";

export interface Archive {
  path: string;
  /** The start of the file's period, or 0 if there is no schedule. */
  period: number;
  /** The number in the file name, or 0 for the last file of a period, which has no number. */
  index: number;
  compressed: boolean;
}

/**
 * A file whose number is more than this past the previous archive's, such as `app.2024.log`, is not treated as an
 * archive.
 */
const MAX_INDEX_GAP = 50;

export class Archives {
  readonly folder: string;
  /** The prefix of the names of the lock file and the temporary files. */
  readonly hiddenPrefix: string;
  readonly #stem: string;
  readonly #extension: string;
  readonly #rotation: RotationSettings;

  constructor(path: string, rotation: RotationSettings) {
    const name = basename(path);
    this.folder = dirname(path);
    this.hiddenPrefix = `.${name}.`;
    // `app`, `app.` and `.app` have no extension.
    this.#extension = name.endsWith(".") ? "" : extname(name);
    this.#stem = name.slice(0, name.length - this.#extension.length);
    this.#rotation = rotation;
  }

  /** Returns a path that ends like `app.log`, `app.1.log`, `app_2026-12-20.log` or `app_2026-12-20.1.log`. */
  pathOf(period: number, index = 0): string {
    const { schedule } = this.#rotation;
    const stamp = schedule ? `_${stampOf(schedule, period)}` : "";
    return join(this.folder, `${this.#stem}${stamp}${index > 0 ? `.${index}` : ""}${this.#extension}`);
  }

  /** Returns the files that are older than the live file, newest first. `live` is the live file's period. */
  list(live: number): Archive[] {
    const livePath = this.pathOf(live);
    const found = fs
      .readdirSync(this.folder, { withFileTypes: true })
      .flatMap((entry) => (entry.isFile() && this.#parse(entry.name)) || [])
      .filter(({ path, period }) => path !== livePath && period <= live)
      .sort((a, b) => b.period - a.period || a.index - b.index);
    let last: Archive | undefined;
    return found.filter((archive) => {
      if (archive.index > (last?.period === archive.period ? last.index : 0) + MAX_INDEX_GAP) return false;
      last = archive;
      return true;
    });
  }

  /**
   * Renames a period's unnumbered file (or, with `suffix`, its compressed file) to number 1, after moving the numbered
   * files up by one. Renames stop at the first free number, so no file is overwritten, and a call that failed halfway
   * can be retried.
   */
  shift(period: number, suffix: "" | ".gz"): void {
    const taken: string[][] = [];
    for (let index = 1; ; index++) {
      const forms = ["", ".gz"].filter((form) => fs.existsSync(this.pathOf(period, index) + form));
      if (forms.length === 0) break;
      taken.push(forms);
    }
    for (let index = taken.length; index >= 0; index--) {
      for (const form of taken[index - 1] ?? [suffix]) {
        fs.renameSync(this.pathOf(period, index) + form, this.pathOf(period, index + 1) + form);
      }
    }
  }

  /**
   * Deletes the archives beyond `maxFiles` or `maxAge`. `time` is the latest record's time, and `now` is the real time.
   */
  prune(live: number, time: number, now: number): void {
    const { maxFiles, maxAge, schedule } = this.#rotation;
    if (maxFiles === Number.POSITIVE_INFINITY && maxAge === Number.POSITIVE_INFINITY) return;
    const isExpired = ({ path, period }: Archive): boolean =>
      (schedule !== undefined && localClock(time) - (period + schedule.length) > maxAge) ||
      (Number.isFinite(maxAge) && now - fs.statSync(path).mtimeMs > maxAge);
    // An archive and its compressed copy count as one.
    const kept = new Set<string>();
    let failure: unknown;
    for (const archive of this.list(live)) {
      const key = `${archive.period} ${archive.index}`;
      try {
        if (!isExpired(archive) && (kept.has(key) || kept.size < maxFiles)) kept.add(key);
        else fs.unlinkSync(archive.path);
      } catch (thrown) {
        if (errorCodeOf(thrown) !== "ENOENT") failure ??= thrown;
      }
    }
    if (failure) throw failure;
  }

  #parse(name: string): Archive | undefined {
    const { schedule } = this.#rotation;
    if (!name.startsWith(this.#stem)) return undefined;
    const compressed = name.endsWith(`${this.#extension}.gz`);
    const ending = compressed ? `${this.#extension}.gz` : this.#extension;
    const middle = name.slice(this.#stem.length, name.length - ending.length);
    const match = name.endsWith(ending) && /^(?:_([\d_-]+))?(?:\.([1-9]\d*))?$/.exec(middle);
    if (!match) return undefined;
    const [, stamp, index] = match;
    const period = schedule ? periodOf(schedule, stamp ?? "") : index && !stamp ? 0 : undefined;
    if (period === undefined) return undefined;
    return { path: join(this.folder, name), period, index: Number(index ?? 0), compressed };
  }
}
