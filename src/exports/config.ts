export { registerFormatter, registerSink } from "../config/custom.js";
export { loadConfig } from "../config/load-config.js";
