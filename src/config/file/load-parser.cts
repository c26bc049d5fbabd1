// Each parser is loaded only when a file in its format is read. See `otel/load.cts`.
// YAML uses js-yaml, because the Node build of `yaml` requires built-in modules and so fails in an ES module bundle.
export = {
  toml: (): unknown => require("smol-toml"),
  yaml: (): unknown => require("js-yaml"),
};
