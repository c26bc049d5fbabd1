// The writer thread of an `AsyncSink`. It opens, writes and rotates files, and sends hook calls and errors back to the
// sink's thread.
import { connectToOwner } from "../../process/helper-thread.js";
import { systemClock } from "../../util/clock.js";
import { DirectOutput } from "../direct-output.js";
import { errorCodeOf, type OutputHost } from "../types.js";
import { CELL, START_STATE, type WriterReply, type WriterSetup, type WriterStep } from "./protocol.js";

const owner = connectToOwner<WriterSetup, WriterStep[], WriterReply>();
const { target, file, hooks, cells } = owner.data;
const { reply } = owner;

const host: OutputHost = {
  clock: systemClock,
  report(what, thrown) {
    const cause =
      thrown === undefined ? undefined : { message: String((thrown as Error).message), code: errorCodeOf(thrown) };
    reply({ kind: "error", what, cause });
  },
  reportLostLines: (count, what) => reply({ kind: "lostLines", count, what }),
  runHook(name, path, fd) {
    if (!hooks.includes(name)) return;
    Atomics.store(cells, CELL.hookDone, 0);
    reply({ kind: "hook", name, path, fd });
    Atomics.wait(cells, CELL.hookDone, 0);
  },
  runExclusive: (task) => task(),
  noteProgress: owner.noteActivity,
};

function perform(output: DirectOutput, step: WriterStep): void {
  if ("bytes" in step) {
    const { buffer, byteOffset, length } = step.bytes;
    output.write({ ...step, bytes: Buffer.from(buffer, byteOffset, length) });
    return;
  }
  const { command, id } = step;
  const pending = output[command]();
  if (id !== undefined) void Promise.resolve(pending).then(() => reply({ kind: "commandDone", id }));
}

if (
  Atomics.compareExchange(cells, CELL.startState, START_STATE.starting, START_STATE.running) === START_STATE.starting
) {
  const output = new DirectOutput(target, host);
  try {
    if (file) output.device.resume?.(file);
  } catch {
    // The first write opens the file again, and reports the error.
  }
  owner.onRequest((job) => {
    for (const step of job) {
      try {
        perform(output, step);
      } catch (thrown) {
        host.report("AsyncSink failed to write", thrown);
      }
    }
    reply({ kind: "jobDone" });
  });
}
