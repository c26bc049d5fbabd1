export { type CaptureConsoleOptions, captureConsole } from "../integrations/console.js";
export { type NestLogger, nestLogger } from "../integrations/nest.js";
export { type PinoLogger, type PinoLoggerOptions, pinoLogger } from "../integrations/pino.js";
export { type LogRequestsOptions, logRequests, type RequestMiddleware } from "../integrations/requests.js";
