import { Runtime } from "../../src/runtime/runtime.ts";
import { TIME } from "./records.ts";

/** A clock that moves only when the test says so. */
export function manualClock() {
  let now = 0;
  const timers = new Set();
  const setTimeout = (callback, ms) => {
    const timer = { at: now + ms, callback, cancel: () => timers.delete(timer) };
    timers.add(timer);
    return timer;
  };
  return {
    now: () => now,
    wallTime: (reading = now) => TIME + reading,
    epoch: () => Math.floor(TIME + now),
    setTimeout,
    setImmediate: (callback) => void setTimeout(callback, 0),
    advance(ms) {
      const end = now + ms;
      for (;;) {
        const [next] = [...timers].filter(({ at }) => at <= end).sort((a, b) => a.at - b.at);
        if (!next) break;
        now = next.at;
        next.cancel();
        next.callback();
      }
      now = end;
    },
  };
}

/** A runtime with its own clock and variables. `errors` are the messages that reach its handler. */
export function freshRuntime(env = {}) {
  const clock = manualClock();
  const runtime = new Runtime({ clock, env });
  const errors = [];
  runtime.errors.installedHandler = (error) => errors.push(error.message);
  return { runtime, clock, errors };
}
