// `node --import spanlog/register app.js`: providers, instrumentations and console forwarding, with no change to the code.
import { sharedRuntime } from "../runtime/installation.js";
import "../index.js";
import { outputIsData, pinNodeOptions } from "./children.js";
import { instrument } from "./instrument.js";

/** Set by whichever copy of the package comes first. */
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
  runtime.console.forwardUnlessTurnedOff(outputIsData());
}
