// `import` and `require` load separate copies of the API. This is the one that `require` gives.
export = (): unknown => require("@opentelemetry/api");
