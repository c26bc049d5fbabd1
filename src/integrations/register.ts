// The entry point of `node --import spanlog/register app.js`. It starts the providers, enables the instrumentations and
// forwards the console, with no change to the application's code.
import { sharedRuntime } from "../runtime/installation.js";
import "../index.js";
import { mayOutputBeParsed, pinNodeOptions } from "./child-processes.js";
import { instrument } from "./instrument.js";

/** The first copy of the package to load sets this on the global object. */
const REGISTERED = Symbol.for("spanlog.registered");

if (!(REGISTERED in globalThis)) {
  Object.defineProperty(globalThis, REGISTERED, { value: true });
  pinNodeOptions();
  const runtime = sharedRuntime();
  runtime.configuration.requireProviders();
  try {
    instrument(runtime);
  } catch (thrown) {
    runtime.errors.report("could not enable the instrumentations, so libraries get no spans", thrown);
  }
  runtime.console.forwardUnlessTurnedOff(mayOutputBeParsed());
}
