// The plugin's only door to other packages. The build bundles this file: see scripts/plugin-vendor.js.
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
