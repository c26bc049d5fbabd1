/** Rebuilds an `Error` that another library has serialized, so that it is exported as an exception. */
export function errorFrom({ type, message, stack, ...fields }: Record<string, unknown>): Error {
  return Object.assign(new Error(), fields, { name: type ?? "Error", message, stack });
}
