// Only a program that exports needs this. It loads synchronously, since neither a span nor an exit can wait. Only CommonJS
// can do both in a way that bundlers follow.
export = (): unknown => require("./start.js");
