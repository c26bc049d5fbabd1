// The thread that does all sending. See `sender.ts`.
import { type MessagePort, workerData } from "node:worker_threads";
import { type Job, Transports } from "./transports.js";

const { port, answered } = workerData as { port: MessagePort; answered: Int32Array };
const transports = new Transports();

port.on("message", async (job: Job) => {
  const answer = await transports.run(job);
  if (!answer) return;
  port.postMessage(answer);
  Atomics.add(answered, 0, 1);
  Atomics.notify(answered, 0);
});
