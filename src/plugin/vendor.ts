// The plugin imports other packages only through this file, which the build bundles: see scripts/plugin-vendor.js.
export { parse } from "@babel/parser";
export { default as MagicString } from "magic-string";
export { default as picomatch } from "picomatch";
export {
  createEsbuildPlugin,
  createRolldownPlugin,
  createRollupPlugin,
  createVitePlugin,
  createWebpackPlugin,
} from "unplugin";
