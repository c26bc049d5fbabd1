// Converts numbers to text for messages. `String(number)` stores each result in a cache of V8's, where the strings of
// ever-changing ids survive garbage collections and make them slower.

const PLAIN = Array.from({ length: 100 }, (_, number) => String(number));
const PADDED = PLAIN.map((text) => text.padStart(2, "0"));

/** Returns the same text as `String(value)`. */
export function numberText(value: number): string {
  if (value !== (value & 0x7fffffff)) return String(value);
  let text = "";
  let rest = value | 0;
  for (; rest >= 100; rest = (rest / 100) | 0) text = PADDED[rest % 100] + text;
  return PLAIN[rest] + text;
}
