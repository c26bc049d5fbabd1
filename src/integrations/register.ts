// `node --import spanlog/register app.js`: providers, HTTP spans and console forwarding, with no change to the code.
import "../index.js";
import { requireProviders } from "../config/state.js";
import { onOrOff, readVariable } from "../core/layers.js";
import { report } from "../core/report.js";
import { outputIsData, pinNodeOptions } from "./children.js";
import { forwardConsole } from "./console.js";
import { instrument } from "./instrument.js";

/** Set by whichever copy of the package comes first. */
const REGISTERED = Symbol.for("spanlog.registered");

if (!(REGISTERED in globalThis)) {
  Object.defineProperty(globalThis, REGISTERED, { value: true });
  pinNodeOptions();
  requireProviders();
  try {
    instrument();
  } catch (thrown) {
    report("could not instrument HTTP, so requests get no spans", thrown);
  }
  const printAsIs = outputIsData();
  if (readVariable("SPANLOG_CAPTURE_CONSOLE", onOrOff) ?? true) forwardConsole(undefined, printAsIs);
}
