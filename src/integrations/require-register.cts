// The entry point of `--require spanlog/register`. Node also runs that in its own thread for module hooks, where older
// versions cannot require an ES module, and where spanlog has nothing to do.
if (!require("node:worker_threads").isInternalThread) require("./register.js");
