// The SDK takes longer to import than all of spanlog, and our own records and spans seldom need it. See `load.cts`.
export = (): unknown => require("./sdk.js");
