import { getStreamFileSink } from "@logtape/file";
import { configure, dispose, getLogger, jsonLinesFormatter } from "@logtape/logtape";

/** Its stream sink, since the plain file sink syncs the disk at each flush. */
export async function open() {
  await configure({
    sinks: { file: getStreamFileSink("out.log", { formatter: jsonLinesFormatter }) },
    loggers: [
      { category: "bench", sinks: ["file"], lowestLevel: "info" },
      { category: ["logtape", "meta"], sinks: [], lowestLevel: "error" },
    ],
  });
  const log = getLogger("bench");
  return { info: (message, attributes) => log.info(message, attributes), close: dispose };
}
