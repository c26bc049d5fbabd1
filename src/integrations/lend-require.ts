// Defines a global `require` for the imports that follow this file. The instrumentations have CommonJS dependencies
// that require Node's modules, and in an application that is bundled into one ES module, that needs a global `require`.
import { createRequire } from "node:module";

const lent = !("require" in globalThis);
if (lent) Object.assign(globalThis, { require: createRequire(process.execPath) });

export function removeGlobalRequire(): void {
  if (lent) Reflect.deleteProperty(globalThis, "require");
}
