// Decides, record by record, which file gets it. Nothing is remembered that the folder does not also say, so several
// sinks, threads and processes can share one path: they rotate under a lock, and write under it once they have met.

import fs from "node:fs";
import { join } from "node:path";
import { FileLock } from "../locks.js";
import type { Device, LineBatch, OpenFile, OutputHost, Rotation } from "../types.js";
import { Archives } from "./archives.js";
import { Compressor } from "./compressor.js";
import { pruneEndedWriters } from "./ended-writers.js";
import { LogFile } from "./log-file.js";
import { DAY, HOUR, localClock, MINUTE, periodAt } from "./schedule.js";

/** How long every write takes the lock: after the start, when others may be starting too, and after a sign of them. */
const WARY_MS = { start: 1000, shared: 10 * MINUTE };
const RETRY_MS = 1000;
/** The most that a local clock is put back on purpose. */
const CLOCK_CHANGE_MS = 2 * HOUR;
/** A step of more than this is likely a fault of the clock. Retention then waits a while for it to be corrected. */
const LEAP_MS = 60 * DAY;
const DISTRUST_MS = HOUR;

export class RotatingFile implements Device {
  readonly #rotation: Rotation;
  readonly #host: OutputHost;
  readonly #file: LogFile;
  readonly #archives: Archives;
  readonly #lock: FileLock;
  readonly #compressor: Compressor | undefined;
  #locked = false;
  #waryUntil: number;
  #period = 0;
  /** Records before this time belong to the current period, or are late. */
  #until: number;
  /** A record before this time may show that the clock was ahead when the period began. */
  #since = Number.NEGATIVE_INFINITY;
  /** Until a record has come, the period is only the wall clock's guess. */
  #guessed = true;
  /** When retention is next due. It waits for a write to succeed, so that a full disk costs no archive. */
  #tidyAt = 0;
  #trustsClockAt = 0;
  #retryAt = 0;
  readonly #failing = new Set<string>();

  constructor(path: string, rotation: Rotation, host: OutputHost) {
    const { schedule, gzip } = rotation;
    const archives = new Archives(path, rotation);
    const lockPath = join(archives.folder, `${archives.hiddenPrefix}lock`);
    this.#rotation = rotation;
    this.#host = host;
    this.#waryUntil = host.clock.now() + WARY_MS.start;
    this.#archives = archives;
    this.#lock = new FileLock(lockPath);
    if (gzip)
      this.#compressor = new Compressor(archives, () => archives.list(this.#period), new FileLock(lockPath), host);
    if (schedule) this.#period = periodAt(schedule, host.clock.wallTime()).period;
    this.#until = schedule ? Number.NEGATIVE_INFINITY : Number.POSITIVE_INFINITY;
    this.#file = new LogFile(archives.pathOf(this.#period), host);
  }

  start(rotate: boolean): void {
    try {
      const stats = fs.statSync(this.#file.path, { throwIfNoEntry: false });
      if (stats?.isFile()) this.#hold();
      if (rotate && this.#locked && fs.statSync(this.#file.path, { throwIfNoEntry: false })?.size) this.#archive();
      this.#file.open();
      this.#tidy(this.#host.clock.wallTime());
    } finally {
      this.#letGo();
    }
  }

  write(batch: LineBatch): void {
    try {
      if (this.#host.clock.now() < this.#waryUntil) this.#hold();
      this.#distribute(batch);
      if (this.#host.clock.now() >= this.#tidyAt) this.#tidy(batch.times.at(-1) || this.#host.clock.wallTime());
    } finally {
      this.#letGo();
    }
  }

  open(): void {
    this.#file.open();
  }

  close(quietly?: boolean): void {
    this.#file.close(quietly);
  }

  describe(): OpenFile | undefined {
    const file = this.#file.describe();
    return file && { ...file, period: this.#period };
  }

  resume(file: OpenFile): void {
    this.#period = file.period ?? 0;
    this.#file.resume(file);
  }

  pending(): Promise<void> | undefined {
    return this.#compressor?.running;
  }

  abandon(): void {
    this.#compressor?.abandon();
  }

  #distribute(batch: LineBatch): void {
    const file = this.#file;
    const { ends, times } = batch;
    const { maxSize } = this.#rotation;
    let followed = false;
    for (let index = 0, start = 0; index < ends.length; start = ends[index++] as number) {
      const time = times[index] as number;
      if (start < batch.done || Number.isNaN(time)) continue;
      const period = time >= this.#until || time < this.#since ? this.#nextPeriod(time) : undefined;
      if (period !== undefined) {
        this.#appendUpTo(batch, start, followed);
        this.#turnTo(period);
        followed = false;
      }
      if (!followed) this.#follow();
      followed = true;
      const length = (ends[index] as number) - start;
      if (
        file.size + (start - batch.done) + length <= maxSize ||
        file.isSpecial ||
        this.#host.clock.now() < this.#retryAt
      )
        continue;
      file.append(batch, start);
      if (!this.#locked) {
        this.#hold();
        this.#follow();
      }
      if (file.size + length <= maxSize || file.size <= file.blank) continue;
      file.close();
      this.#archive();
      file.open();
    }
    this.#appendUpTo(batch, batch.bytes.length, followed);
  }

  #appendUpTo(batch: LineBatch, end: number, followed: boolean): void {
    if (batch.done >= end) return;
    if (!followed) this.#follow();
    this.#file.append(batch, end);
  }

  #follow(): void {
    if (!this.#file.follow()) return;
    this.#waryUntil = this.#host.clock.now() + WARY_MS.shared;
    if (this.#locked) return;
    this.#hold();
    this.#file.follow();
  }

  /** The period to turn to, if `time` calls for it. A late record joins the live file. */
  #nextPeriod(time: number): number | undefined {
    const { schedule } = this.#rotation;
    if (!schedule) return undefined;
    const { period, until } = periodAt(schedule, time);
    if (period > this.#period || (this.#guessed && period < this.#period)) return period;
    if (period < this.#period && this.#wasClockAhead(time)) return period;
    if (Number.isNaN(period)) return undefined;
    [this.#until, this.#guessed] = [until, false];
    this.#since = time - (localClock(time) - this.#period) - CLOCK_CHANGE_MS;
    return undefined;
  }

  /** The live period has not begun by the present clock, or `time` is too far before it for a late record. */
  #wasClockAhead(time: number): boolean {
    const lead = (instant: number): number => this.#period - localClock(instant);
    return lead(time) > (lead(this.#host.clock.wallTime()) > CLOCK_CHANGE_MS ? CLOCK_CHANGE_MS : LEAP_MS);
  }

  #turnTo(period: number): void {
    const file = this.#file;
    this.#hold();
    file.close();
    this.#attempt(`could not remove the empty ${file.path}`, () => {
      const stats = fs.lstatSync(file.path, { throwIfNoEntry: false });
      if (stats?.isFile() && stats.size === 0) fs.unlinkSync(file.path);
    });
    const isLeap = period - this.#period > LEAP_MS + (this.#rotation.schedule?.length ?? 0);
    // If the clock is wrong, every archive looks too old.
    this.#trustsClockAt = isLeap ? this.#host.clock.now() + DISTRUST_MS : 0;
    [this.#period, this.#guessed, this.#tidyAt, this.#until] = [period, false, 0, Number.NEGATIVE_INFINITY];
    file.path = this.#archives.pathOf(period);
  }

  /** Renames the live file, which is closed. */
  #archive(): void {
    const { path } = this.#file;
    const renamed = this.#attempt(`could not rotate ${this.#archives.pathOf(this.#period)}; it grows meanwhile`, () => {
      if (this.#rotation.schedule && fs.existsSync(`${path}.gz`)) this.#archives.shift(this.#period, ".gz");
      this.#archives.shift(this.#period, "");
    });
    if (renamed) this.#tidyAt = 0;
    else this.#retryAt = this.#host.clock.now() + RETRY_MS;
  }

  #tidy(time: number): void {
    // Archives come of age between rotations too.
    this.#tidyAt = this.#host.clock.now() + Math.min(MINUTE, Math.max(this.#rotation.maxAge / 10, 100));
    if (this.#file.isSpecial) return;
    this.#hold();
    const { clock } = this.#host;
    const { template } = this.#rotation;
    this.#attempt(`could not delete old logs in ${this.#archives.folder}`, () => {
      if (clock.now() < this.#trustsClockAt) return;
      this.#archives.prune(this.#period, time, clock.epoch());
      if (template) pruneEndedWriters(template, this.#rotation, clock.epoch());
    });
    this.#compressor?.wake();
  }

  /** Reports a failure, unless the last attempt failed too. */
  #attempt(failure: string, task: () => void): boolean {
    try {
      task();
      this.#failing.delete(failure);
      return true;
    } catch (thrown) {
      if (!this.#failing.has(failure)) this.#host.report(failure, thrown);
      this.#failing.add(failure);
      return false;
    }
  }

  #hold(): void {
    if (this.#locked || this.#file.isSpecial) return;
    this.#lock.acquire();
    this.#locked = true;
  }

  #letGo(): void {
    this.#locked = false;
    this.#lock.release();
  }
}
