// The instrumentations have CommonJS dependencies that require Node's modules, which in an application bundled to one
// ES module works only if there is a global `require`. Importing this file lends one to the imports that follow it.
import { createRequire } from "node:module";

const lent = !("require" in globalThis);
if (lent) Object.assign(globalThis, { require: createRequire(process.execPath) });

export function takeRequireBack(): void {
  if (lent) Reflect.deleteProperty(globalThis, "require");
}
