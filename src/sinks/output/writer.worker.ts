// The thread of an `AsyncSink`. It opens, writes and rotates; hooks and reports go back to the sink's own thread.
import { workerData } from "node:worker_threads";
import { DirectOutput } from "./direct.js";
import { CELL, CLAIM, type Reply, type Setup, type Step } from "./protocol.js";
import { codeOf, type Host } from "./types.js";

const { target, file, hooks, port, cells } = workerData as Setup;

function progress(): void {
  Atomics.add(cells, CELL.activity, 1);
}

function reply(message: Reply): void {
  port.postMessage(message);
  progress();
  Atomics.notify(cells, CELL.activity);
}

const host: Host = {
  report(what, thrown) {
    const cause =
      thrown === undefined ? undefined : { message: String((thrown as Error).message), code: codeOf(thrown) };
    reply({ kind: "fault", what, cause });
  },
  hook(name, path, fd) {
    if (!hooks.includes(name)) return;
    Atomics.store(cells, CELL.hookDone, 0);
    reply({ kind: "hook", name, path, fd });
    Atomics.wait(cells, CELL.hookDone, 0);
  },
  exclusive: (task) => task(),
  progress,
};

function perform(output: DirectOutput, step: Step): void {
  if ("bytes" in step) {
    const { buffer, byteOffset, length } = step.bytes;
    output.write({ ...step, bytes: Buffer.from(buffer, byteOffset, length) });
    return;
  }
  const { command, id } = step;
  const pending = output[command]();
  if (id !== undefined) void Promise.resolve(pending).then(() => reply({ kind: "settled", id }));
}

if (Atomics.compareExchange(cells, CELL.claim, CLAIM.open, CLAIM.thread) === CLAIM.open) {
  const output = new DirectOutput(target, host);
  try {
    if (file) output.device.resume?.(file);
  } catch {
    // The first write opens it again, and reports what is wrong.
  }
  port.on("message", (job: Step[]) => {
    for (const step of job) {
      try {
        perform(output, step);
      } catch (thrown) {
        host.report("AsyncSink failed to write", thrown);
      }
    }
    reply({ kind: "done" });
  });
}
