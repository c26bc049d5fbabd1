export { type CaptureConsoleOptions, captureConsole } from "../integrations/console.js";
export { type LogRequestsOptions, logRequests, type RequestMiddleware } from "../integrations/requests.js";
