// Each parser loads when a file of its format is read. See `otel/load.cts`.
// js-yaml and not `yaml`, whose Node build requires built-in modules and so fails inside an ES module bundle.
export = {
  toml: (): unknown => require("smol-toml"),
  yaml: (): unknown => require("js-yaml"),
};
