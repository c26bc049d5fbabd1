import { buildSync } from "esbuild";

/**
 * Returns a module that exports the bundled code of a worker file as the string `source`. Threads start from that
 * string, so an application that is bundled to one file has no worker file to lose.
 */
export function workerModule(path) {
  const options = { bundle: true, platform: "node", format: "cjs", target: "node20", write: false };
  const [{ text }] = buildSync({ ...options, entryPoints: [path] }).outputFiles;
  return `export const source = ${JSON.stringify(text)};\n`;
}
