// `spanlog/plugin`. The return types are structural, so that using one bundler does not need the types of the others.
import { createPlugin } from "./bundlers.js";
import { type PluginOptions, readOptions } from "./options.js";
import {
  createEsbuildPlugin,
  createRolldownPlugin,
  createRollupPlugin,
  createVitePlugin,
  createWebpackPlugin,
} from "./vendor.js";

export type { PluginOptions };

/**
 * Creates the plugin for esbuild. It adds source locations to log calls, and removes those below `activeLevel`.
 *
 * @example
 * await build({ entryPoints: ["src/main.ts"], bundle: true, plugins: [esbuild({ activeLevel: "info" })] });
 */
export function esbuild(options?: PluginOptions): { name: string; setup(build: object): void | Promise<void> } {
  const settings = readOptions(options);
  // One plugin object may serve several builds at once, and each build needs its own root and its own `verify` list.
  return { name: "spanlog", setup: (build) => createEsbuildPlugin(createPlugin)(settings).setup(build as never) };
}

/**
 * Creates the plugin for Vite. It adds source locations to log calls, and removes those below `activeLevel`.
 *
 * @example
 * export default defineConfig({ plugins: [vite({ activeLevel: "info" })] });
 */
export function vite(options?: PluginOptions): { name: string } {
  return createVitePlugin(createPlugin)(readOptions(options)) as { name: string };
}

/**
 * Creates the plugin for Rollup. It adds source locations to log calls, and removes those below `activeLevel`.
 *
 * @example
 * export default { input: "src/main.js", plugins: [rollup({ activeLevel: "info" })] };
 */
export function rollup(options?: PluginOptions): { name: string } {
  return createRollupPlugin(createPlugin)(readOptions(options)) as { name: string };
}

/**
 * Creates the plugin for Rolldown. It adds source locations to log calls, and removes those below `activeLevel`.
 *
 * @example
 * export default { input: "src/main.ts", plugins: [rolldown({ activeLevel: "info" })] };
 */
export function rolldown(options?: PluginOptions): { name: string } {
  return createRolldownPlugin(createPlugin)(readOptions(options)) as { name: string };
}

/**
 * Creates the plugin for webpack. It adds source locations to log calls, and removes those below `activeLevel`.
 *
 * @example
 * export default { plugins: [webpack({ activeLevel: "info" })] };
 */
export function webpack(options?: PluginOptions): { apply(compiler: object): void } {
  return createWebpackPlugin(createPlugin)(readOptions(options));
}
