// Loads the export code, which only a program that exports needs. It has to load synchronously, since neither a span
// nor an exit can wait. Only CommonJS can load lazily and synchronously in a way that bundlers follow.
export = (): unknown => require("./start.js");
