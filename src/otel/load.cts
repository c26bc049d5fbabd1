// The SDK takes about 200 ms to import, so it loads on first use. It loads synchronously, since neither a span nor an
// exit can wait. Only CommonJS can do both in a way that bundlers follow.
export = (): unknown => require("./sdk.js");
