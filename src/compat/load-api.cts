// `import` and `require` load separate copies of the API. This returns the copy that `require` loads.
export = (): unknown => require("@opentelemetry/api");
