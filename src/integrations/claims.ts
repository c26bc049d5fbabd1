// Marks the requests that will get a line, and their server spans, so that a middleware that is mounted twice writes
// one line. A `WeakSet` of such short-lived objects would make every garbage collection slower.

const CLAIMED: unique symbol = Symbol("spanlog.claimed");
type Claimable = { [CLAIMED]?: true };

export const isClaimed = (target: object): boolean => (target as Claimable)[CLAIMED] === true;

export function claim(target: object): void {
  if (Object.isExtensible(target)) (target as Claimable)[CLAIMED] = true;
}
