// `spanlog/plugin`. The types describe each plugin by its shape, so that none needs another bundler installed.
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

/** For esbuild's `plugins`. */
export function esbuild(options?: PluginOptions): { name: string; setup(build: object): void | Promise<void> } {
  const settings = readOptions(options);
  // One plugin may serve several builds at once, and each needs its own root and its own list for `verify`.
  return { name: "spanlog", setup: (build) => createEsbuildPlugin(createPlugin)(settings).setup(build as never) };
}

/** For Vite's `plugins`. */
export function vite(options?: PluginOptions): { name: string } {
  return createVitePlugin(createPlugin)(readOptions(options)) as { name: string };
}

/** For Rollup's `plugins`. */
export function rollup(options?: PluginOptions): { name: string } {
  return createRollupPlugin(createPlugin)(readOptions(options)) as { name: string };
}

/** For Rolldown's `plugins`. */
export function rolldown(options?: PluginOptions): { name: string } {
  return createRolldownPlugin(createPlugin)(readOptions(options)) as { name: string };
}

/** For webpack's `plugins`. */
export function webpack(options?: PluginOptions): { apply(compiler: object): void } {
  return createWebpackPlugin(createPlugin)(readOptions(options));
}
