import { once } from "node:events";
import winston from "winston";

export function open() {
  const file = new winston.transports.File({ filename: "out.log" });
  const log = winston.createLogger({
    format: winston.format.combine(winston.format.timestamp(), winston.format.json()),
    transports: [file],
  });
  return {
    info: (message, attributes) => log.info(message, attributes),
    close: async () => {
      const finished = once(file, "finish");
      log.end();
      await finished;
    },
  };
}
