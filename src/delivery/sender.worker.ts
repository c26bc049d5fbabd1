// The thread that does all sending. See `sender.ts`.

import { connectToOwner } from "../process/helper-thread.js";
import type { TransportAnswer, TransportJob } from "./transport/pool.js";
import { TransportPool } from "./transport/pool.js";

const owner = connectToOwner<undefined, TransportJob, TransportAnswer>();
const transports = new TransportPool();

owner.onRequest(async (job) => {
  const answer = await transports.run(job);
  if (answer) owner.reply(answer);
});
