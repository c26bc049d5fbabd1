// Timers and a date that fake timers (Jest, Vitest, Sinon, node:test) cannot replace. Those libraries replace the
// globals and the exports of `node:timers`, so this module captures the functions once, when it loads.
import { performance } from "node:perf_hooks";
import timers from "node:timers";

export interface Timer {
  cancel(): void;
}

const { setTimeout, clearTimeout, setImmediate } = timers;

/** Sinon's fakes, which Jest and Vitest use, have a `clock` property. The fakes of node:test are bound methods. */
const isFake = (fn: { name: string }): boolean => "clock" in fn || fn.name.startsWith("bound #");

function nodeTimeout(ms: number, callback: () => void, keepAlive: boolean): Timer {
  const timeout = setTimeout(callback, ms);
  if (!keepAlive) timeout.unref();
  return { cancel: () => clearTimeout(timeout) };
}

/**
 * The fallback for timers that were faked before spanlog loaded. The idle timeout of a socket runs on Node's real
 * timers even if the socket never connects, and a referenced message port keeps the process alive.
 */
function socketTimeout(ms: number, callback: () => void, keepAlive: boolean): Timer {
  const socket = new (process.getBuiltinModule("node:net").Socket)();
  const port = keepAlive ? new (process.getBuiltinModule("node:worker_threads").MessageChannel)().port1 : undefined;
  port?.ref();
  const cancel = (): void => {
    socket.setTimeout(0);
    port?.close();
  };
  socket.setTimeout(Math.max(1, ms), () => {
    cancel();
    callback();
  });
  return { cancel };
}

export const realTimeout: typeof nodeTimeout = isFake(setTimeout) ? socketTimeout : nodeTimeout;

function nodeImmediate(callback: () => void, keepAlive: boolean): void {
  const immediate = setImmediate(callback);
  if (!keepAlive) immediate.unref();
}

export const realImmediate: typeof nodeImmediate = isFake(setImmediate)
  ? (callback, keepAlive) => void realTimeout(0, callback, keepAlive)
  : nodeImmediate;

export const realDateNow: () => number =
  "isFake" in Date || "isMock" in Date ? () => Math.floor(performance.timeOrigin + performance.now()) : Date.now;
