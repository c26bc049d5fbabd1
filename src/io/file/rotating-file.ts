// Chooses the file for each record, and rotates. All state can be read back from the folder, so several sinks, threads
// and processes can share one path. They always rotate under a lock, and also write under it once they have detected
// each other.

import fs from "node:fs";
import { join } from "node:path";
import { FileLock } from "../locks.js";
import type { LineBatch, OpenFileState, OutputDevice, OutputHost, RotationSettings } from "../types.js";
import { Archives } from "./archives.js";
import { Compressor } from "./compressor.js";
import { pruneFilesOfExitedProcesses } from "./exited-processes.js";
import { LogFile } from "./log-file.js";
import { DAY, HOUR, localClock, MINUTE, periodAt } from "./schedule.js";

/**
 * How long every write takes the lock: after the start, when other writers may be starting too, and after another
 * writer was detected.
 */
const LOCK_EVERY_WRITE_MS = { start: 1000, shared: 10 * MINUTE };
const RETRY_MS = 1000;
/** The most that a local clock is deliberately set back, as at the end of daylight saving time. */
const CLOCK_CHANGE_MS = 2 * HOUR;
/** A larger jump is probably a clock error. Retention then pauses, to give the clock time to be corrected. */
const CLOCK_JUMP_MS = 60 * DAY;
const RETENTION_PAUSE_MS = HOUR;

export class RotatingFile implements OutputDevice {
  readonly #rotation: RotationSettings;
  readonly #host: OutputHost;
  readonly #file: LogFile;
  readonly #archives: Archives;
  readonly #lock: FileLock;
  readonly #compressor: Compressor | undefined;
  #locked = false;
  #lockWritesUntil: number;
  #period = 0;
  /** A record from this time on may belong to a new period. An earlier record is in the current period, or is late. */
  #recheckFrom: number;
  /** A record before this time may show that the clock was ahead when the period began. */
  #recheckBefore = Number.NEGATIVE_INFINITY;
  /**
   * Until the first record arrives, the period comes from the wall clock, and that record may change it in either
   * direction.
   */
  #isPeriodProvisional = true;
  /**
   * When retention is next due. Retention runs only after a successful write, so that a full disk deletes no archive.
   */
  #nextCleanupAt = 0;
  #retentionPausedUntil = 0;
  #retryAt = 0;
  readonly #reportedFailures = new Set<string>();

  constructor(path: string, rotation: RotationSettings, host: OutputHost) {
    const { schedule, gzip } = rotation;
    const archives = new Archives(path, rotation);
    const lockPath = join(archives.folder, `${archives.hiddenPrefix}lock`);
    this.#rotation = rotation;
    this.#host = host;
    this.#lockWritesUntil = host.clock.now() + LOCK_EVERY_WRITE_MS.start;
    this.#archives = archives;
    this.#lock = new FileLock(lockPath);
    if (gzip)
      this.#compressor = new Compressor(archives, () => archives.list(this.#period), new FileLock(lockPath), host);
    if (schedule) this.#period = periodAt(schedule, host.clock.wallTime()).period;
    this.#recheckFrom = schedule ? Number.NEGATIVE_INFINITY : Number.POSITIVE_INFINITY;
    this.#file = new LogFile(archives.pathOf(this.#period), host);
  }

  start(rotate: boolean): void {
    try {
      const stats = fs.statSync(this.#file.path, { throwIfNoEntry: false });
      if (stats?.isFile()) this.#acquireLock();
      if (rotate && this.#locked && fs.statSync(this.#file.path, { throwIfNoEntry: false })?.size)
        this.#archiveLiveFile();
      this.#file.open();
      this.#cleanUpArchives(this.#host.clock.wallTime());
    } finally {
      this.#releaseLock();
    }
  }

  write(batch: LineBatch): void {
    try {
      if (this.#host.clock.now() < this.#lockWritesUntil) this.#acquireLock();
      this.#writeAndRotate(batch);
      if (this.#host.clock.now() >= this.#nextCleanupAt)
        this.#cleanUpArchives(batch.times.at(-1) || this.#host.clock.wallTime());
    } finally {
      this.#releaseLock();
    }
  }

  open(): void {
    this.#file.open();
  }

  close(skipHooks?: boolean): void {
    this.#file.close(skipHooks);
  }

  openState(): OpenFileState | undefined {
    const file = this.#file.openState();
    return file && { ...file, period: this.#period };
  }

  resume(file: OpenFileState): void {
    this.#period = file.period ?? 0;
    this.#file.resume(file);
  }

  backgroundWork(): Promise<void> | undefined {
    return this.#compressor?.running;
  }

  cancelBackgroundWork(): void {
    this.#compressor?.cancelBackgroundWork();
  }

  #writeAndRotate(batch: LineBatch): void {
    const file = this.#file;
    const { ends, times } = batch;
    const { maxSize } = this.#rotation;
    let isSynced = false;
    for (let index = 0, start = 0; index < ends.length; start = ends[index++] as number) {
      const time = times[index] as number;
      if (start < batch.bytesWritten || Number.isNaN(time)) continue;
      const period = time >= this.#recheckFrom || time < this.#recheckBefore ? this.#nextPeriod(time) : undefined;
      if (period !== undefined) {
        this.#appendUpTo(batch, start, isSynced);
        this.#switchToPeriod(period);
        isSynced = false;
      }
      if (!isSynced) this.#syncWithPath();
      isSynced = true;
      const length = (ends[index] as number) - start;
      if (
        file.size + (start - batch.bytesWritten) + length <= maxSize ||
        file.isSpecial ||
        this.#host.clock.now() < this.#retryAt
      )
        continue;
      file.append(batch, start);
      if (!this.#locked) {
        this.#acquireLock();
        this.#syncWithPath();
      }
      if (file.size + length <= maxSize || file.size <= file.headerSize) continue;
      file.close();
      this.#archiveLiveFile();
      file.open();
    }
    this.#appendUpTo(batch, batch.bytes.length, isSynced);
  }

  #appendUpTo(batch: LineBatch, end: number, isSynced: boolean): void {
    if (batch.bytesWritten >= end) return;
    if (!isSynced) this.#syncWithPath();
    this.#file.append(batch, end);
  }

  #syncWithPath(): void {
    if (!this.#file.syncWithPath()) return;
    this.#lockWritesUntil = this.#host.clock.now() + LOCK_EVERY_WRITE_MS.shared;
    if (this.#locked) return;
    this.#acquireLock();
    this.#file.syncWithPath();
  }

  /**
   * Returns the period to switch to for a record's time, or `undefined` to stay. A late record goes to the live file.
   */
  #nextPeriod(time: number): number | undefined {
    const { schedule } = this.#rotation;
    if (!schedule) return undefined;
    const { period, until } = periodAt(schedule, time);
    if (period > this.#period || (this.#isPeriodProvisional && period < this.#period)) return period;
    if (period < this.#period && this.#wasClockAhead(time)) return period;
    if (Number.isNaN(period)) return undefined;
    [this.#recheckFrom, this.#isPeriodProvisional] = [until, false];
    this.#recheckBefore = time - (localClock(time) - this.#period) - CLOCK_CHANGE_MS;
    return undefined;
  }

  /**
   * Whether the clock was ahead when the live period began: by the current clock that period is still in the future, or
   * `time` is too far before it for a late record.
   */
  #wasClockAhead(time: number): boolean {
    const lead = (instant: number): number => this.#period - localClock(instant);
    return lead(time) > (lead(this.#host.clock.wallTime()) > CLOCK_CHANGE_MS ? CLOCK_CHANGE_MS : CLOCK_JUMP_MS);
  }

  #switchToPeriod(period: number): void {
    const file = this.#file;
    this.#acquireLock();
    file.close();
    this.#runOrReport(`could not remove the empty ${file.path} (check the folder's permissions)`, () => {
      const stats = fs.lstatSync(file.path, { throwIfNoEntry: false });
      if (stats?.isFile() && stats.size === 0) fs.unlinkSync(file.path);
    });
    const isClockJump = period - this.#period > CLOCK_JUMP_MS + (this.#rotation.schedule?.length ?? 0);
    // If the clock is wrong, every archive looks too old.
    this.#retentionPausedUntil = isClockJump ? this.#host.clock.now() + RETENTION_PAUSE_MS : 0;
    [this.#period, this.#isPeriodProvisional, this.#nextCleanupAt, this.#recheckFrom] = [
      period,
      false,
      0,
      Number.NEGATIVE_INFINITY,
    ];
    file.path = this.#archives.pathOf(period);
  }

  /** Renames the live file to the first archive. The file must be closed. */
  #archiveLiveFile(): void {
    const { path } = this.#file;
    const renamed = this.#runOrReport(
      `could not rotate ${this.#archives.pathOf(this.#period)}; it keeps growing until a retry succeeds ` +
        "(check the folder's permissions)",
      () => {
        if (this.#rotation.schedule && fs.existsSync(`${path}.gz`)) this.#archives.shift(this.#period, ".gz");
        this.#archives.shift(this.#period, "");
      },
    );
    if (renamed) this.#nextCleanupAt = 0;
    else this.#retryAt = this.#host.clock.now() + RETRY_MS;
  }

  #cleanUpArchives(time: number): void {
    // Archives also reach `maxAge` between rotations, so the clean-up repeats.
    this.#nextCleanupAt = this.#host.clock.now() + Math.min(MINUTE, Math.max(this.#rotation.maxAge / 10, 100));
    if (this.#file.isSpecial) return;
    this.#acquireLock();
    const { clock } = this.#host;
    const { pathTemplate } = this.#rotation;
    this.#runOrReport(`could not delete old logs in ${this.#archives.folder} (check the folder's permissions)`, () => {
      if (clock.now() < this.#retentionPausedUntil) return;
      this.#archives.prune(this.#period, time, clock.epoch());
      if (pathTemplate) pruneFilesOfExitedProcesses(pathTemplate, this.#rotation, clock.epoch());
    });
    this.#compressor?.start();
  }

  /** Runs `task`, and returns whether it succeeded. A failure is reported unless the previous attempt also failed. */
  #runOrReport(failure: string, task: () => void): boolean {
    try {
      task();
      this.#reportedFailures.delete(failure);
      return true;
    } catch (thrown) {
      if (!this.#reportedFailures.has(failure)) this.#host.report(failure, thrown);
      this.#reportedFailures.add(failure);
      return false;
    }
  }

  #acquireLock(): void {
    if (this.#locked || this.#file.isSpecial) return;
    this.#lock.acquire();
    this.#locked = true;
  }

  #releaseLock(): void {
    this.#locked = false;
    this.#lock.release();
  }
}
