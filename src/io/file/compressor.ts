// Gzips archives, one at a time, on Node's thread pool. Rotation may rename an archive meanwhile, so an archive is
// identified by its inode. It is deleted only after its compressed copy has been synced to disk.

import fs from "node:fs";
import { join } from "node:path";
import { currentOwner, isAlive } from "../../process/owner.js";
import type { WriteLock } from "../locks.js";
import { errorCodeOf, type OutputHost } from "../types.js";
import type { Archive, Archives } from "./archives.js";
import { HOUR } from "./schedule.js";

const statIfExists = (path: string): fs.BigIntStats | undefined =>
  fs.statSync(path, { bigint: true, throwIfNoEntry: false });

const isSameFile = (a: fs.BigIntStats, b: fs.BigIntStats | undefined): boolean => a.ino === b?.ino && a.dev === b.dev;

export class Compressor {
  /** This promise resolves when no archive is left to compress. */
  running: Promise<void> | undefined;
  readonly #archives: Archives;
  readonly #list: () => Archive[];
  readonly #lock: WriteLock;
  readonly #host: OutputHost;
  #temporary: string | undefined;
  #failing = false;

  constructor(archives: Archives, list: () => Archive[], lock: WriteLock, host: OutputHost) {
    this.#archives = archives;
    this.#list = list;
    this.#lock = lock;
    this.#host = host;
  }

  start(): void {
    this.running ??= this.#run();
  }

  /** Removes the unfinished compressed copy. That archive is compressed again the next time the sink starts. */
  cancelBackgroundWork(): void {
    try {
      if (this.#temporary) fs.unlinkSync(this.#temporary);
    } catch {
      // The temporary file has already been renamed, or was never created.
    }
    this.#temporary = undefined;
  }

  async #run(): Promise<void> {
    // Compression must not start inside the write that triggered it.
    await Promise.resolve();
    try {
      this.#removeLeftovers();
      for (let next = this.#oldest(); next; next = this.#oldest()) {
        await this.#compress(next.path);
        this.#failing = false;
      }
    } catch (thrown) {
      const isNewError = !this.#failing && errorCodeOf(thrown) !== "ENOENT";
      this.#failing ||= isNewError;
      if (isNewError)
        this.#host.report(
          `could not compress a log in ${this.#archives.folder}; it is kept uncompressed ` +
            "(check free space and permissions)",
          thrown,
        );
    }
    this.running = undefined;
  }

  #oldest(): Archive | undefined {
    return this.#list().findLast((archive) => !archive.compressed);
  }

  async #compress(path: string): Promise<void> {
    const source = await fs.promises.open(path, "r").catch((thrown: unknown) => {
      // A rotation has renamed the archive since it was listed.
      if (errorCodeOf(thrown) !== "ENOENT") throw thrown;
    });
    if (!source) return;
    const { folder, hiddenPrefix } = this.#archives;
    const temporary = join(folder, `${hiddenPrefix}${currentOwner().id}.${Math.random().toString(36).slice(2)}.tmp`);
    let copy: fs.promises.FileHandle | undefined;
    try {
      const stats = await source.stat({ bigint: true });
      this.#temporary = temporary;
      // The file is created synchronously, so that `cancelBackgroundWork` cannot run before it exists.
      fs.writeFileSync(temporary, "", { flag: "wx", mode: 0o600 });
      const target = await fs.promises.open(temporary, "r+");
      copy = target;
      await process
        .getBuiltinModule("node:stream/promises")
        .pipeline(
          chunksOf(source),
          process.getBuiltinModule("node:zlib").createGzip({ chunkSize: CHUNK_BYTES }),
          (chunks) => fs.promises.writeFile(target, chunks as AsyncIterable<Buffer>),
        );
      // Some file systems do not support modes.
      await copy.chmod(Number(stats.mode) & 0o777).catch(() => {});
      await copy.utimes(stats.atime, stats.mtime);
      await copy.sync();
      this.#replace(stats, temporary);
    } finally {
      this.cancelBackgroundWork();
      await Promise.all([source.close(), copy?.close()]);
    }
  }

  /**
   * Replaces the archive with its compressed copy, unless the archive has been deleted, written to, or compressed by
   * another process.
   */
  #replace(original: fs.BigIntStats, temporary: string): void {
    this.#lock.acquire();
    try {
      const archive = this.#list().find(
        ({ path, compressed }) => !compressed && isSameFile(original, statIfExists(path)),
      );
      if (!archive || statIfExists(archive.path)?.size !== original.size) return;
      // A late record can recreate a period's file beside its `.gz` file, which must then be kept under a number. A
      // `.gz` file with the same modification time is just a copy of this archive, and is overwritten.
      const earlier = archive.index === 0 && statIfExists(`${archive.path}.gz`);
      if (earlier && earlier.mtimeNs !== statIfExists(temporary)?.mtimeNs) this.#archives.shift(archive.period, ".gz");
      fs.renameSync(temporary, `${archive.path}.gz`);
      fs.unlinkSync(archive.path);
    } finally {
      this.#lock.release();
    }
  }

  /** Removes the temporary files that a killed process left behind. */
  #removeLeftovers(): void {
    const { folder, hiddenPrefix } = this.#archives;
    for (const name of fs.readdirSync(folder)) {
      const id = name.startsWith(hiddenPrefix) && /^(\d+)\.[a-z\d]+\.tmp$/.exec(name.slice(hiddenPrefix.length))?.[1];
      if (!id) continue;
      const path = join(folder, name);
      if (!isAlive(Number(id)) || this.#host.clock.epoch() - Number(statIfExists(path)?.mtimeMs) > HOUR)
        fs.rmSync(path, { force: true });
    }
  }
}

const CHUNK_BYTES = 256 * 1024;

async function* chunksOf(file: fs.promises.FileHandle): AsyncGenerator<Buffer> {
  for (;;) {
    const { buffer, bytesRead } = await file.read(Buffer.allocUnsafe(CHUNK_BYTES), 0, CHUNK_BYTES, null);
    if (bytesRead === 0) return;
    yield buffer.subarray(0, bytesRead);
  }
}
